//! Each layer of the runtime imports only from those below it.

use std::fs;
use std::path::{Path, PathBuf};

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths =
        Vec::from_iter(fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()));
    paths.sort();
    paths
}

fn files(path: PathBuf) -> Vec<PathBuf> {
    if path.is_dir() { entries(&path).into_iter().flat_map(files).collect() } else { vec![path] }
}

#[test]
fn no_layer_names_a_higher_one() {
    let mut layers = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../cpc-runtime/src"));
    layers.retain(|path| path.is_dir());
    assert_eq!(layers.len(), 7);
    // The macros that generated code calls can only be exported from the root.
    let mut allowed = vec!["__cpc_assertion".to_owned(), "__cpc_run".to_owned()];
    for layer in layers {
        let name = layer.file_name().unwrap().to_str().unwrap().split_once('_').unwrap().1;
        allowed.push(name.to_owned());
        for file in files(layer.clone()) {
            let text = fs::read_to_string(&file).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            for path in code.flat_map(|line| line.split("crate::").skip(1)) {
                let first = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                // The root's public names are the library's, or come from below it.
                let is_public =
                    allowed.iter().any(|layer| layer == "library") && first != "adapters";
                assert!(
                    is_public || allowed.iter().any(|layer| layer == first),
                    "{}: crate::{path}",
                    file.display()
                );
            }
        }
    }
}
