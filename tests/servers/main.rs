//! The example servers, each run as a process and spoken to on loopback.

#![cfg(unix)]

mod chat;
mod echo;
mod httpd;

use std::io::{BufRead, BufReader, Read};
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(60);
const EXAMPLES: [&str; 3] = ["chat", "echo", "httpd"];

/// `cargo test --test servers` does not build examples, and would otherwise run stale ones.
static BINARIES: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
    let build = Command::new(env!("CARGO"))
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
        .args(["build", "--message-format=json-render-diagnostics"])
        .args(EXAMPLES.iter().flat_map(|name| ["--example", name]))
        .args((!cfg!(debug_assertions)).then_some("--release"))
        .output()
        .unwrap();
    assert!(build.status.success(), "{}", String::from_utf8_lossy(&build.stderr));
    let messages = String::from_utf8(build.stdout).unwrap();
    let paths = messages.split(r#""executable":""#).skip(1);
    paths.map(|rest| rest.split('"').next().unwrap().into()).collect()
});

fn example(name: &str) -> Command {
    Command::new(BINARIES.iter().find(|path| path.ends_with(name)).unwrap())
}

/// A running example, which is killed when dropped.
struct Server {
    process: Child,
    stdout: BufReader<ChildStdout>,
    address: SocketAddr,
}

impl Server {
    fn start(command: &mut Command) -> Self {
        let mut process = command.arg("127.0.0.1:0").stdout(Stdio::piped()).spawn().unwrap();
        let mut stdout = BufReader::new(process.stdout.take().unwrap());
        let address = line(&mut stdout).strip_prefix("listening on ").unwrap().parse().unwrap();
        Self { process, stdout, address }
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_write_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        stream
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

#[track_caller]
fn line(reader: &mut impl BufRead) -> String {
    reader.lines().next().expect("the stream has ended").unwrap()
}

#[track_caller]
fn rest(mut reader: impl Read) -> String {
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    text
}

#[test]
fn bad_arguments_get_a_usage_line() {
    let mistakes: [&[&str]; 4] =
        [&["--help"], &["127.0.0.1:0", "127.0.0.1:0"], &["--workers"], &["--workers", "0"]];
    for name in EXAMPLES {
        for arguments in mistakes {
            let output = example(name).args(arguments).output().unwrap();
            assert_eq!(output.status.code(), Some(2), "{name} {arguments:?}");
            assert!(output.stderr.starts_with(format!("usage: {name} ").as_bytes()));
        }
    }
}

#[test]
fn an_address_in_use_is_reported() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for name in EXAMPLES {
        let output = example(name).arg(&address).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(output.stderr.starts_with(format!("{name}: {address}: ").as_bytes()));
    }
}
