//! Builds `cpc-runtime` with cargo, for rustc to link against.

use super::Options;
use serde_json::Value;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

/// Returns the rustc flags that link the runtime.
pub fn build(options: &Options) -> io::Result<Vec<String>> {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.current_dir(&workspace).stderr(Stdio::inherit());
    cargo.args(["build", "-q", "-p", "cpc-runtime", "--message-format=json-render-diagnostics"]);
    if options.optimize {
        cargo.arg("--release");
    }
    if options.optimize_macro {
        // A folder of its own keeps other builds from replacing the library during a long run.
        cargo.args(["--config", "profile.dev.build-override.opt-level=2"]);
        cargo.args(["--config", "profile.release.build-override.opt-level=2"]);
        cargo.args(["--target-dir", "target/generator"]);
    }
    let output = cargo.output()?;
    let messages = String::from_utf8_lossy(&output.stdout);
    let library = (messages.lines().find_map(runtime_library))
        .ok_or_else(|| io::Error::other("cpc-runtime does not build"))?;
    let folder = Path::new(&library).with_file_name("");
    let dependencies = if folder.ends_with("deps") { folder } else { folder.join("deps") };
    Ok(vec![
        format!("--extern=cpc_runtime={library}"),
        format!("-Ldependency={}", dependencies.display()),
    ])
}

fn runtime_library(message: &str) -> Option<String> {
    let message: Value = serde_json::from_str(message).ok()?;
    if message["target"]["name"] != "cpc_runtime" {
        return None;
    }
    let mut files = message["filenames"].as_array()?.iter().filter_map(Value::as_str);
    files.find(|file| file.ends_with(".rlib")).map(str::to_owned)
}
