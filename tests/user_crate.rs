//! Builds a user's crate outside the workspace, as its own package.

use std::path::{Path, PathBuf};
use std::process::Command;

/// Makes a package. In `target`, `SOURCE` stands for the folder of the users' programs.
fn user_crate(name: &str, edition: &str, target: &str) -> PathBuf {
    let (root, folder) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join(".."),
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("user").join(name),
    );
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::copy(root.join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    let target = target.replace("SOURCE", root.join("tests/users").to_str().unwrap());
    let runtime = root.join("cpc-runtime");
    let manifest = format!(
        "[package]\nname = 'user'\nedition = '{edition}'\n{target}\n\
         [dependencies]\ncpc-runtime.path = {runtime:?}\n[workspace]\n"
    );
    std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    folder
}

fn cargo(folder: &Path, arguments: &[&str]) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(arguments).args(["--quiet", "--target-dir=../target"]).current_dir(folder);
    let output = cargo.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "cargo {arguments:?} in {folder:?}:\n{errors}");
}

#[test]
fn a_strict_crate_runs_and_is_clippy_clean_in_each_edition() {
    for edition in ["2021", "2024"] {
        let folder =
            user_crate(edition, edition, "[[bin]]\nname = 'user'\npath = 'SOURCE/lints.rs'");
        cargo(&folder, &["run"]);
        cargo(&folder, &["clippy"]);
    }
}

#[test]
fn rustdoc_shows_no_name_that_the_user_has_not_written() {
    let folder = user_crate("documented", "2024", "[lib]\npath = 'SOURCE/documented.rs'");
    cargo(&folder, &["doc", "--no-deps"]);
    let page =
        |name: &str| std::fs::read_to_string(folder.join("../target/doc/user").join(name)).unwrap();
    let pages =
        ["fn.pair.html", "fn.total.html", "trait.Store.html", "struct.Memory.html"].map(page);
    assert!(pages[0].contains("(left, right): ") && pages[2].contains("BoxCps"));
    for invented in ["argument0", "'call", "'borrow", "&#39;call", "&#39;borrow"] {
        assert!(pages.iter().all(|page| !page.contains(invented)), "{invented}");
    }
}
