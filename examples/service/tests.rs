//! Both programs, each run as a process and spoken to on loopback. They must behave alike.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(60);
const PROGRAMS: [&str; 2] = [env!("CARGO_BIN_EXE_service"), env!("CARGO_BIN_EXE_tokio-service")];

/// It is killed when dropped.
struct Service {
    process: Child,
    /// The lines of both its outputs.
    output: Receiver<String>,
    address: SocketAddr,
}

impl Service {
    fn start(program: &str, workers: &str) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let process = Command::new(program)
            .args(["127.0.0.1:0", "--workers", workers])
            .env("LOG_LEVEL", "debug")
            .stdout(Stdio::from(writer.try_clone().unwrap()))
            .stderr(writer)
            .spawn()
            .unwrap();
        let (sender, output) = mpsc::channel();
        let mut lines = BufReader::new(reader).lines();
        std::thread::spawn(move || lines.try_for_each(|line| sender.send(line.unwrap())));
        let mut service = Self { process, output, address: ([127, 0, 0, 1], 0).into() };
        let greeting = service.line_with("");
        service.address = greeting.strip_prefix("listening on ").unwrap().parse().unwrap();
        service
    }

    #[track_caller]
    fn line_with(&self, text: &str) -> String {
        let mut lines = std::iter::from_fn(|| self.output.recv_timeout(PATIENCE).ok());
        lines.find(|line| line.contains(text)).expect("the line never came")
    }

    /// `rest` is what follows the fixed headers.
    fn send(&self, request: &str, rest: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let text = format!("{request} HTTP/1.1\r\nhost: localhost\r\n{rest}");
        stream.write_all(text.as_bytes()).unwrap();
        stream
    }

    fn ask(&self, request: &str) -> TcpStream {
        self.send(request, "connection: close\r\n\r\n")
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

/// The status and the body, once the server has closed the connection.
fn answer(stream: TcpStream) -> String {
    let text = std::io::read_to_string(stream).unwrap();
    let (head, body) = text.split_once("\r\n\r\n").unwrap();
    format!("{} {body}", head.split(' ').nth(1).unwrap())
}

#[test]
fn each_route_answers_inside_its_span() {
    for program in PROGRAMS {
        let service = Service::start(program, "2");
        assert_eq!(answer(service.ask("GET /")), "200 Hello, World!\n");
        assert_eq!(answer(service.ask("GET /nothing")), "404 ");
        assert!(answer(service.ask("GET /delay/soon")).starts_with("400 "));
        assert_eq!(answer(service.ask("GET /delay/5")), "200 waited 5 ms\n");
        assert!(service.line_with(r#"path="/delay/5""#).ends_with("started"));
        assert!(service.line_with(r#"path="/delay/5""#).ends_with("answered status=200"));
    }
}

#[test]
fn a_slow_handler_is_cut_short() {
    let services = PROGRAMS.map(|program| Service::start(program, "1"));
    for stream in services.each_ref().map(|service| service.ask("GET /delay/3600000")) {
        assert_eq!(answer(stream), "503 ");
    }
}

#[test]
fn sigterm_lets_a_request_in_flight_finish() {
    for (program, workers) in PROGRAMS.into_iter().flat_map(|it| [(it, "1"), (it, "2")]) {
        let mut service = Service::start(program, workers);
        let mut idle = service.send("GET /", "\r\n");
        service.line_with("answered");
        let mut in_flight = service.send("POST /words", "content-length: 7\r\n\r\none");
        service.line_with("started");

        let kill = format!("kill -TERM {}", service.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        // The idle connection is closed, which shows that the stop has begun.
        idle.read_to_end(&mut Vec::new()).unwrap();
        in_flight.write_all(b" two").unwrap();
        assert_eq!(answer(in_flight), "200 2\n");

        service.line_with("stopped");
        assert_eq!(service.output.recv_timeout(PATIENCE), Err(RecvTimeoutError::Disconnected));
        assert!(service.process.wait().unwrap().success());
    }
}

#[test]
fn mistakes_are_reported() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for program in PROGRAMS {
        for (arguments, code, message) in [
            (&["--help"][..], 2, "usage: "),
            (&[&address, "--workers", "0"], 2, "usage: "),
            (&[&address, &address], 2, "usage: "),
            (&[&address], 1, &address),
        ] {
            let output = Command::new(program).args(arguments).output().unwrap();
            assert_eq!(output.status.code(), Some(code), "{arguments:?}");
            assert!(String::from_utf8_lossy(&output.stderr).contains(message));
        }
    }
}
