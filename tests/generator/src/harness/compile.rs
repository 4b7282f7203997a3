//! Runs rustc on a batch, and blames each error on the case that it points into.

use super::sources::case_in_file;
use serde_json::Value;
use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::process::Command;

pub const EXECUTABLE: &str = "batch.exe";

pub struct CompileError {
    pub message: String,
    /// As rustc prints it.
    pub rendered: String,
}

pub enum Compiled {
    Built,
    /// The first error of each case that has one.
    Blamed(BTreeMap<usize, CompileError>),
    /// An error points into no case, as when the support code is refused or rustc crashes.
    Unexplained(CompileError),
}

pub fn compile(folder: &Path, flags: &[String]) -> io::Result<Compiled> {
    let output = Command::new(std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()))
        .current_dir(folder)
        .args(["main.rs", "-o", EXECUTABLE, "--edition=2024", "--error-format=json"])
        .args(["-Awarnings", "-Cdebuginfo=0", "-Cstrip=debuginfo"])
        .args(flags)
        .output()?;
    if output.status.success() {
        return Ok(Compiled::Built);
    }

    let stderr = String::from_utf8_lossy(&output.stderr);
    let mut blamed = BTreeMap::new();
    let mut unexplained = None;
    for diagnostic in stderr.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()) {
        let text = |key: &str| diagnostic[key].as_str().unwrap_or_default().to_owned();
        if !text("level").starts_with("error") || text("message").starts_with("aborting due to") {
            continue;
        }
        let error = CompileError { message: text("message"), rendered: text("rendered") };
        match blame(&diagnostic) {
            Some(case) => _ = blamed.entry(case).or_insert(error),
            None => _ = unexplained.get_or_insert(error),
        }
    }
    if unexplained.is_none() && !blamed.is_empty() {
        return Ok(Compiled::Blamed(blamed));
    }
    Ok(Compiled::Unexplained(unexplained.unwrap_or_else(|| CompileError {
        message: format!("rustc failed with {}", output.status),
        rendered: stderr.into_owned(),
    })))
}

fn blame(diagnostic: &Value) -> Option<usize> {
    let list = |key: &str| diagnostic[key].as_array().into_iter().flatten();
    // A secondary span can point at a look-alike in an innocent case.
    list("spans").filter(|span| span["is_primary"] == true).find_map(case_of_span)
}

fn case_of_span(span: &Value) -> Option<usize> {
    case_in_file(span["file_name"].as_str()?).or_else(|| case_of_span(&span["expansion"]["span"]))
}
