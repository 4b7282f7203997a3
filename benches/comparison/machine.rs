//! The hardware and the versions that a run used.

use super::options::Options;
use super::{ROOT, process};
use crate::workloads::Scale;
use std::process::Command;
use std::{env, fs, thread};

pub fn describe(options: &Options) -> String {
    let unknown = || "unknown".to_owned();
    let cpu = process::field("/proc/cpuinfo", "model name").unwrap_or_else(unknown);
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let flags = process::field("/proc/cpuinfo", "flags").unwrap_or_default();
    let kind = if flags.contains("hypervisor") { ", in a virtual machine" } else { "" };
    let memory = process::total_memory() as f64 / 1e9;
    let kernel = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_else(|_| unknown());
    let rustc = version(&env::var("RUSTC").unwrap_or("rustc".into())).unwrap_or_else(unknown);

    let lock = fs::read_to_string(format!("{ROOT}/Cargo.lock")).unwrap_or_default();
    let locked = |name| {
        let (_, rest) = lock.split_once(&format!("name = \"{name}\"\nversion = \""))?;
        Some(format!("{name} {}", rest.split_once('"')?.0))
    };
    let peers = ["tokio", "smol", "async-executor", "kanal", "may", "rayon", "chili"]
        .into_iter()
        .filter_map(locked);
    let peers: Vec<_> = peers.chain(version("wrk")).collect();

    let warning = match options.scale {
        Scale::Full => "",
        Scale::Quick => "**This was a `--quick` run. Its figures mean nothing.**\n\n",
    };
    format!(
        "{warning}- Hardware: {cpu}, {cores} cores, {memory:.0} GB{kind}\n\
         - System: Linux {}, {rustc}\n\
         - Versions: {}",
        kernel.trim(),
        peers.join(", ")
    )
}

/// The program's name and version.
fn version(program: &str) -> Option<String> {
    let output = Command::new(program).arg("--version").output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    Some(text.split_whitespace().take(2).collect::<Vec<_>>().join(" "))
}
