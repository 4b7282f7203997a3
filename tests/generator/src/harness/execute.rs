//! Runs a compiled batch and splits its output into the traces of each case.

use super::compile::EXECUTABLE;
use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::Path;
use std::process::{Command, Output};
use std::time::Duration;

/// Everything that one case did.
#[derive(Default)]
pub struct Traces {
    pub runs: Vec<Run>,
    /// Set if the last run took the process down, or hung.
    pub crash: Option<Crash>,
}

pub struct Run {
    /// Such as `cancel at pause 3`.
    pub fault: String,
    pub lines: Vec<String>,
}

pub struct Crash {
    pub reason: String,
    pub stderr: String,
}

/// Runs every case in the batch. After a crash, a new process takes up the next case.
pub fn execute(folder: &Path, patience: Duration) -> io::Result<BTreeMap<usize, Traces>> {
    let mut all = BTreeMap::new();
    let mut first = 0;
    loop {
        // A file, because a pipe would wake this process for every line.
        let stdout = folder.join("stdout");
        let output = Command::new(folder.join(EXECUTABLE))
            .args([first.to_string(), patience.as_millis().to_string()])
            .env("RUST_BACKTRACE", "0")
            .stdout(File::create(&stdout)?)
            .output()?;
        let mut traces = parse(&String::from_utf8_lossy(&std::fs::read(stdout)?));
        if !output.status.success() {
            let crash = describe_crash(&output);
            let Some(mut last) = traces.last_entry() else {
                let Crash { reason, stderr } = crash;
                return Err(io::Error::other(format!("a batch did not start: {reason}\n{stderr}")));
            };
            first = last.key() + 1;
            last.get_mut().crash = Some(crash);
        }
        all.append(&mut traces);
        if output.status.success() {
            return Ok(all);
        }
    }
}

fn parse(stdout: &str) -> BTreeMap<usize, Traces> {
    let mut all = BTreeMap::new();
    for case in stdout.split("@@case ").skip(1) {
        let mut runs = case.split("@@run ");
        let Some(Ok(index)) = runs.next().map(|index| index.trim().parse()) else { continue };
        let runs = runs.map(|run| {
            let mut lines = run.lines().map(str::to_owned);
            Run { fault: lines.next().unwrap_or_default(), lines: lines.collect() }
        });
        all.insert(index, Traces { runs: runs.collect(), crash: None });
    }
    all
}

fn describe_crash(output: &Output) -> Crash {
    let stderr = String::from_utf8_lossy(&output.stderr);
    let lines: Vec<_> = stderr.lines().collect();
    match lines.last().and_then(|line| line.strip_prefix("@@")) {
        Some(reason) => Crash { reason: reason.to_owned(), stderr: String::new() },
        None => Crash {
            reason: output.status.to_string(),
            stderr: lines[lines.len().saturating_sub(6)..].join("\n"),
        },
    }
}
