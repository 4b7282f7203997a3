//! Puts wrk's load on a server, over loopback.

use super::task::Sample;
use super::{Fallible, ROOT, process};
use crate::workloads::Peer;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

/// One server, written for cpc and for tokio. Each pair is built apart, so that it gets no
/// features from the other.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Servers {
    on_cpc: &'static str,
    on_tokio: &'static str,
    /// What selects both for Cargo.
    targets: &'static [&'static str],
}

pub const HTTPD: Servers = Servers {
    on_cpc: "httpd",
    on_tokio: "tokio-httpd",
    targets: &["--example", "httpd", "--example", "tokio-httpd", "--example", "epoll-httpd"],
};

pub const SERVICE: Servers =
    Servers { on_cpc: "service", on_tokio: "tokio-service", targets: &["-p", "cpc-service"] };

pub fn obstacle(connections: u64) -> Option<String> {
    if Command::new("wrk").arg("--version").output().is_err() {
        return Some("wrk is not installed".into());
    }
    process::lacks_descriptors(connections)
}

/// Returns the paths of the programs.
pub fn build_servers(servers: &Servers) -> Fallible<Vec<PathBuf>> {
    let output = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["build", "--quiet", "--release", "--message-format=json-render-diagnostics"])
        .args(servers.targets)
        .current_dir(ROOT)
        .output()?;
    if !output.status.success() {
        let errors = String::from_utf8_lossy(&output.stderr);
        return Err(format!("the HTTP servers did not build:\n{errors}").into());
    }
    let path = |line: &str| Some(line.split_once("\"executable\":\"")?.1.split_once('"')?.0.into());
    Ok(String::from_utf8(output.stdout)?.lines().filter_map(path).collect())
}

/// A child that is stopped when it is dropped.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub fn measure(
    servers: &Servers,
    peer: Peer,
    workers: usize,
    connections: u64,
    duration: Duration,
) -> Fallible<Sample> {
    // wrk counts in whole seconds.
    let duration = Duration::from_secs(duration.as_secs_f64().ceil() as u64);
    let limit = duration + Duration::from_secs(30);
    let name = match peer {
        Peer::Cpc => servers.on_cpc,
        Peer::Epoll => "epoll-httpd",
        _ => servers.on_tokio,
    };
    let program = build_servers(servers)?.into_iter().find(|path| path.ends_with(name));
    let mut command = Command::new(program.ok_or(format!("cargo did not say where {name} is"))?);
    command.args(["127.0.0.1:0", "--workers", &workers.to_string()]).stdout(Stdio::piped());
    let mut server = Running(process::bound(&mut command, limit).spawn()?);
    let mut greeting = String::new();
    BufReader::new(server.0.stdout.as_mut().unwrap()).read_line(&mut greeting)?;
    let port = greeting.trim().strip_prefix("listening on 127.0.0.1:");
    let port: u16 = port.ok_or(format!("{name} did not start"))?.parse()?;

    let mut wrk = Command::new("wrk");
    // wrk leaves an answer that takes longer than its timeout out of the percentiles.
    wrk.args(["--latency", "--threads=1", "--timeout=30s"])
        .arg(format!("--connections={connections}"))
        .arg(format!("--duration={}s", duration.as_secs()))
        .arg(format!("http://127.0.0.1:{port}/"))
        .stdout(Stdio::piped());
    let wrk = process::bound(&mut wrk, limit).spawn()?;
    // wrk does not report a connection that the server never accepted.
    thread::sleep(duration.mul_f64(0.8));
    let descriptors = fs::read_dir(format!("/proc/{}/fd", server.0.id()))?.count() as u64;
    let output = wrk.wait_with_output()?;
    if let Some(status) = server.0.try_wait()? {
        return Err(format!("{name} ended under load, with {status}").into());
    }
    if descriptors < connections {
        return Err(format!("{name} accepted under {descriptors} of {connections} clients").into());
    }
    let report = String::from_utf8(output.stdout)?;
    let mut sample = parse_report(&report)?;
    let requests = report.lines().find_map(|line| line.trim().split_once(" requests in "));
    let requests: f64 = requests.ok_or("wrk's report has no count of requests")?.0.parse()?;
    sample.push(("cpu-ns", process::cpu_time_of(server.0.id()).as_nanos() as f64 / requests));
    sample.push(("peak-mb", process::peak_resident(server.0.id()) / 1e6));
    Ok(sample)
}

/// A run with any error in it gives no figures.
pub fn parse_report(report: &str) -> Fallible<Sample> {
    let after =
        |label| report.lines().find_map(|line| Some(line.trim().strip_prefix(label)?.trim()));
    if let Some(errors) = after("Socket errors:").or(after("Non-2xx or 3xx responses:")) {
        return Err(format!("wrk met errors: {errors}").into());
    }
    let milliseconds = |text: &str| {
        let mut units = [("us", 1e-3), ("ms", 1.0), ("s", 1e3)].into_iter();
        units.find_map(|(unit, size)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * size))
    };
    let throughput = after("Requests/sec:").and_then(|text| text.parse().ok());
    match (throughput, after("99%").and_then(milliseconds)) {
        (Some(throughput), Some(p99)) if throughput > 0.0 => {
            Ok(vec![("requests-per-s", throughput), ("p99-ms", p99)])
        }
        _ => Err(format!("wrk's report has no figures:\n{report}").into()),
    }
}
