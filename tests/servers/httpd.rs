use crate::{PATIENCE, Server, example, line, rest};
use std::io::{BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::thread::sleep;
use std::time::{Duration, Instant};

const GET: &str = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";
const HELLO: &str =
    "HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: 14\r\n\r\nHello, world!\n";

fn httpd(arguments: &[&str]) -> Server {
    Server::start(example("httpd").args(arguments))
}

fn send(mut stream: &TcpStream, text: &str) {
    stream.write_all(text.as_bytes()).unwrap();
}

#[track_caller]
fn expect_hello(mut stream: &TcpStream) {
    let mut answer = [0; HELLO.len() + "Date: Thu, 01 Jan 1970 00:00:00 GMT\r\n".len()];
    stream.read_exact(&mut answer).unwrap();
    assert_eq!(undated(str::from_utf8(&answer).unwrap()), HELLO);
}

/// Checks the `Date` of one answer, and removes it.
#[track_caller]
fn undated(answer: &str) -> String {
    let (before, rest) = answer.split_once("Date: ").unwrap();
    let (date, after) = rest.split_once("\r\n").unwrap();
    assert!(httpdate::parse_http_date(date).unwrap().elapsed().unwrap() < PATIENCE);
    format!("{before}{after}")
}

/// All that the server says to a client that sends `requests` and then the end of file.
fn exchange(server: &Server, requests: &str) -> String {
    let stream = server.connect();
    send(&stream, requests);
    stream.shutdown(Shutdown::Write).unwrap();
    rest(stream)
}

fn statuses(answers: &str) -> Vec<&str> {
    answers.split("HTTP/1.1 ").skip(1).map(|answer| &answer[..3]).collect()
}

fn interrupt(server: &Server) {
    // SAFETY: the call takes no pointer, and the child has not been reaped, so the id is its own.
    assert_eq!(unsafe { libc::kill(server.process.id().cast_signed(), libc::SIGINT) }, 0);
}

#[test]
fn connections_stay_open_between_requests() {
    for workers in ["1", "3"] {
        let server = httpd(&["--workers", workers]);
        let clients: Vec<_> = (0..100).map(|_| server.connect()).collect();
        for _ in 0..3 {
            clients.iter().for_each(|client| send(client, GET));
            clients.iter().for_each(expect_hello);
        }
    }
}

#[test]
fn pipelined_requests_are_answered_in_order() {
    let requests = format!("{GET}GET /none HTTP/1.1\r\nHost: a\r\n\r\n").repeat(200);
    assert_eq!(statuses(&exchange(&httpd(&[]), &requests)), ["200", "404"].repeat(200));
}

#[test]
fn a_client_that_reads_late_gets_every_answer() {
    const COUNT: usize = 100_000;
    let server = httpd(&[]);
    let client = server.connect();
    std::thread::scope(|scope| {
        scope.spawn(|| send(&client, &GET.repeat(COUNT)));
        sleep(Duration::from_millis(1500));
        (0..COUNT).for_each(|_| expect_hello(&client));
    });
}

#[test]
fn a_request_may_arrive_byte_by_byte() {
    let server = httpd(&[]);
    let client = server.connect();
    for index in 0..GET.len() {
        send(&client, &GET[index..=index]);
        sleep(Duration::from_millis(1));
    }
    expect_hello(&client);
}

#[test]
fn head_gets_no_body() {
    let answer = exchange(&httpd(&[]), &GET.replace("GET", "HEAD"));
    assert_eq!(undated(&answer) + "Hello, world!\n", HELLO);
}

#[test]
fn a_body_is_not_taken_for_a_request() {
    let body = GET.repeat(500);
    let post = format!("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: {}\r\n\r\n", body.len());
    assert_eq!(statuses(&exchange(&httpd(&[]), &(post + &body + GET))), ["405", "200"]);
}

#[test]
fn targets_hosts_and_conditions_take_every_form_of_the_standard() {
    let server = httpd(&[]);
    for (request, status) in [
        (GET.replace(" / ", " http://a/ "), "200"),
        (GET.replace(" / ", " HTTP://a:80?query "), "200"),
        (GET.replace(" / ", " http://a/none "), "404"),
        (GET.replace(": a", ": [::1]:8080"), "200"),
        (GET.replace(": a", ":"), "200"),
        (GET.replace(": a", ": a\r\nIf-Match: *"), "200"),
        (GET.replace(": a", ": a\r\nIf-Match: \"tag\""), "412"),
        (GET.replace(": a", ": a\r\nIf-None-Match: *"), "304"),
    ] {
        assert_eq!(statuses(&exchange(&server, &(request + GET))), [status, "200"]);
    }
}

#[test]
fn an_empty_line_between_requests_starts_none() {
    let mut server = Server::start(example("httpd").stderr(Stdio::piped()));
    let client = server.connect();
    send(&client, &format!("{GET}{}{GET}\r\n", "\r\n".repeat(5000)));
    expect_hello(&client);
    expect_hello(&client);
    interrupt(&server);
    assert_eq!(rest(server.process.stderr.take().unwrap()), "", "it waited for a request");
}

#[test]
fn old_clients_must_ask_for_keep_alive() {
    let requests = "GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\nGET / HTTP/1.0\r\n\r\n";
    let answers = exchange(&httpd(&[]), &(requests.to_owned() + GET));
    assert_eq!(statuses(&answers), ["200", "200"]);
    assert!(answers.contains("Connection: keep-alive\r\n"));
}

#[test]
fn the_server_closes_after_a_refusal_or_when_asked_to() {
    let server = httpd(&[]);
    let post = |headers: &str| format!("POST / HTTP/1.1\r\nHost: a\r\n{headers}\r\n\r\n");
    for (request, status) in [
        ("GET / HTTP/1.1\r\nHost: a\r\nConnection: TE, close\r\n\r\n".into(), "200"),
        ("\0nonsense\r\n\r\n".into(), "400"),
        ("GET / HTTP/1.1\r\n\r\n".into(), "400"),
        (GET.replace(": a", ": a b"), "400"),
        (GET.replace(": a", ": a/b"), "400"),
        (GET.replace(": a", ": a:port"), "400"),
        (GET.replace(": a", ": [::g]"), "400"),
        (GET.replace(" / ", " index "), "400"),
        (GET.replace(" / ", " http:/// "), "400"),
        (GET.replace(" / ", " http://user@a/ "), "400"),
        (post("Transfer-Encoding: gzip"), "400"),
        (post("Transfer-Encoding: chunked, gzip"), "400"),
        (post("Transfer-Encoding: chunked\r\nContent-Length: 1"), "400"),
        (GET.replace(" / ", &format!(" /{} ", "a".repeat(50_000))), "414"),
        (post("Content-Length: +1"), "400"),
        (post("Content-Length: 1\r\nContent-Length: 2"), "400"),
        (post("Content-Length: 5\r\nExpect: 100-continue"), "405"),
        (post("Transfer-Encoding: chunked"), "411"),
        (post("Content-Length: 99999999999999999999999"), "413"),
        (post(&format!("Cookie: {}", "a".repeat(50_000))), "431"),
        (post(&["A: b"; 100].join("\r\n")), "431"),
    ] {
        let client = server.connect();
        send(&client, &(request + GET));
        let answer = rest(client);
        assert_eq!(statuses(&answer), [status]);
        assert!(undated(&answer).contains("Connection: close\r\n"));
    }
}

#[test]
fn an_idle_connection_is_closed() {
    let server = httpd(&["--idle-ms", "100"]);
    let start = Instant::now();
    assert_eq!(rest(server.connect()), "");
    assert!(start.elapsed() >= Duration::from_millis(100));
}

#[test]
fn a_trickle_does_not_keep_a_connection_open() {
    let server = httpd(&["--idle-ms", "200"]);
    let mut client = server.connect();
    send(&client, "GET /");
    let is_closed = (0..3000).any(|_| {
        sleep(Duration::from_millis(10));
        client.write_all(b"a").is_err()
    });
    assert!(is_closed);
}

#[test]
fn ctrl_c_finishes_started_requests_and_closes_the_rest() {
    let mut server = httpd(&["--workers", "1"]);
    let (idle, busy) = (server.connect(), server.connect());
    send(&idle, GET);
    expect_hello(&idle);
    // The answer to the first request shows that the server has the start of the second.
    send(&busy, &format!("{GET}{}", &GET[..9]));
    expect_hello(&busy);
    interrupt(&server);
    sleep(Duration::from_millis(200));
    send(&busy, &GET[9..]);
    assert_eq!([undated(&rest(busy)), rest(idle)], [HELLO, ""]);
    assert_eq!(rest(&mut server.stdout), "stopped\n");
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn out_of_descriptors_it_backs_off_and_recovers() {
    const LIMIT: libc::rlimit = libc::rlimit { rlim_cur: 32, rlim_max: 32 };
    let mut command = example("httpd");
    // SAFETY: the closure makes one async-signal-safe call, with a pointer to a constant.
    unsafe {
        command.pre_exec(|| match libc::setrlimit(libc::RLIMIT_NOFILE, &LIMIT) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        })
    };
    let mut server = Server::start(command.stderr(Stdio::piped()));
    let mut log = BufReader::new(server.process.stderr.take().unwrap());
    let start = Instant::now();
    let mut clients: Vec<_> = (0..40).map(|_| server.connect()).collect();
    let queued = clients.pop().unwrap();
    send(&queued, GET);

    // Each failed attempt logs a line, and the pauses between the first eight add up to 635 ms.
    (0..8).for_each(|_| assert!(line(&mut log).contains("Too many open files")));
    assert!((Duration::from_millis(635)..PATIENCE).contains(&start.elapsed()));

    send(&clients[0], GET);
    expect_hello(&clients[0]);
    drop(clients);
    expect_hello(&queued);
}
