//! Builds a user's crate outside the workspace, as its own package.

use std::path::Path;
use std::process::Command;

#[test]
fn a_strict_crate_runs_and_is_clippy_clean_in_each_edition() {
    let (root, folder) = (
        Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/..")),
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("user"),
    );
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::copy(root.join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    for edition in ["2021", "2024"] {
        let (source, runtime) = (root.join("tests/users/lints.rs"), root.join("cpc-runtime"));
        let manifest = format!(
            "[package]\nname = 'user'\nedition = '{edition}'\n[[bin]]\nname = 'user'\npath = {source:?}\n\
             [dependencies]\ncpc-runtime.path = {runtime:?}\n[workspace]\n"
        );
        std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        for command in ["run", "clippy"] {
            let mut cargo = Command::new(env!("CARGO"));
            let output = cargo
                .args([command, "--quiet", "--target-dir=target"])
                .current_dir(&folder)
                .output()
                .unwrap();
            let errors = String::from_utf8_lossy(&output.stderr);
            assert!(output.status.success(), "cargo {command} in edition {edition}:\n{errors}");
        }
    }
}
