//! HTTP/1.1 from bytes to bytes. It does no I/O, so a server on any runtime can use it.

use std::cell::RefCell;
use std::mem::MaybeUninit;
use std::time::{SystemTime, UNIX_EPOCH};

/// The most bytes in a request line with its headers.
const LONGEST_HEAD: usize = 8 << 10;
const MOST_HEADERS: usize = 64;
const LONGEST_BODY: usize = 1 << 20;

/// A status line, and the headers and body that go with it.
#[derive(Clone, Copy)]
struct Response {
    head: &'static str,
    body: &'static str,
}

macro_rules! response {
    ($status:literal, $body:literal $(, $header:literal)?) => {
        Response {
            head: concat!(
                "HTTP/1.1 ", $status, "\r\nContent-Type: text/plain\r\n" $(, $header, "\r\n")?
            ),
            body: $body,
        }
    };
}

const HELLO: Response = response!("200 OK", "Hello, world!\n");
const NOT_MODIFIED: Response = response!("304 Not Modified", "");
const MALFORMED: Response = response!("400 Bad Request", "Malformed request\n");
const NOT_FOUND: Response = response!("404 Not Found", "Not found\n");
const BAD_METHOD: Response = response!("405 Method Not Allowed", "Use GET\n", "Allow: GET, HEAD");
const NO_LENGTH: Response = response!("411 Length Required", "Send a Content-Length\n");
const NO_MATCH: Response = response!("412 Precondition Failed", "There is no such tag\n");
const LONG_BODY: Response = response!("413 Content Too Large", "The body is too long\n");
const LONG_TARGET: Response = response!("414 URI Too Long", "The target is too long\n");
const LONG_HEAD: Response = response!("431 Request Header Fields Too Large", "Too many headers\n");

/// One connection's state. Between requests it holds no memory.
#[derive(Default)]
pub struct Session {
    /// The start of a head whose end has not arrived.
    partial: Vec<u8>,
    /// No resource takes a body, so it is skipped to find the next request.
    body_left: usize,
    is_over: bool,
}

impl Session {
    /// Takes the next bytes from the client, and appends to `output` the answer to each request
    /// whose head they complete.
    pub fn receive(&mut self, input: &[u8], output: &mut Vec<u8>) {
        let mut partial = std::mem::take(&mut self.partial);
        let mut rest = input;
        if !partial.is_empty() {
            partial.extend_from_slice(input);
            rest = &partial;
        }
        while !self.is_over {
            let skipped = self.body_left.min(rest.len());
            self.body_left -= skipped;
            rest = &rest[skipped..];
            // Some clients send an empty line after a body. It starts no request.
            while let [b'\r', b'\n', after @ ..] | [b'\n', after @ ..] = rest {
                rest = after;
            }
            if rest.is_empty() {
                return;
            }
            match self.answer(rest, output) {
                Ok(Some(length)) => rest = &rest[length..],
                Ok(None) => return self.partial.extend_from_slice(rest),
                // Where the next request starts is unknown.
                Err(refusal) => {
                    self.is_over = true;
                    refusal.write(CLOSE, !rest.starts_with(b"HEAD "), output);
                }
            }
        }
    }

    /// Whether the connection is to be closed once the output is sent. More input is ignored.
    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Whether part of a request has arrived, and the rest has not.
    pub fn is_mid_request(&self) -> bool {
        !self.is_over && (!self.partial.is_empty() || self.body_left != 0)
    }

    /// Answers the request at the start of `input`, if its head is whole, and returns its length.
    fn answer(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<Option<usize>, Response> {
        let mut headers = [const { MaybeUninit::uninit() }; MOST_HEADERS];
        let mut request = httparse::Request::new(&mut []);
        let head = &input[..input.len().min(LONGEST_HEAD)];
        let length = match request.parse_with_uninit_headers(head, &mut headers) {
            Ok(httparse::Status::Complete(length)) => length,
            Ok(httparse::Status::Partial) if head.len() < LONGEST_HEAD => return Ok(None),
            Ok(httparse::Status::Partial)
                if request.method.is_some() && request.version.is_none() =>
            {
                return Err(LONG_TARGET);
            }
            Ok(httparse::Status::Partial) | Err(httparse::Error::TooManyHeaders) => {
                return Err(LONG_HEAD);
            }
            Err(_) => return Err(MALFORMED),
        };
        let (framing, response) = (Framing::of(&request)?, route(&request)?);
        (self.body_left, self.is_over) = (framing.body, !framing.keeps_alive);
        let connection = match request.version {
            _ if self.is_over => CLOSE,
            Some(0) => "Connection: keep-alive\r\n",
            _ => "",
        };
        response.write(connection, request.method != Some("HEAD"), output);
        Ok(Some(length))
    }
}

const CLOSE: &str = "Connection: close\r\n";

fn route(request: &httparse::Request<'_, '_>) -> Result<Response, Response> {
    let (method, target) = request.method.zip(request.path).ok_or(MALFORMED)?;
    Ok(match (method, target) {
        ("CONNECT", _) | ("OPTIONS", "*") => BAD_METHOD,
        _ if path_of(target).ok_or(MALFORMED)? != "/" => NOT_FOUND,
        ("GET" | "HEAD", _) => unmet_condition(request.headers).unwrap_or(HELLO),
        _ => BAD_METHOD,
    })
}

/// A target may begin with a scheme and a host.
fn path_of(target: &str) -> Option<&str> {
    let target = target.split('?').next()?;
    if target.starts_with('/') {
        return Some(target);
    }
    let (scheme, rest) = target.split_once("://")?;
    let (host, path) = rest.find('/').map_or((rest, "/"), |slash| rest.split_at(slash));
    let is_http = ["http", "https"].iter().any(|known| scheme.eq_ignore_ascii_case(known));
    (is_http && !host.is_empty() && !host.starts_with(':') && is_host(host)).then_some(path)
}

/// Whether it is a name or an address, with an optional port.
fn is_host(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=".contains(&byte);
    let is_name = |name: &str| {
        let is_escape =
            |after: &str| after.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
        name.bytes().all(|byte| is_plain(byte) || byte == b'%')
            && name.split('%').skip(1).all(is_escape)
    };
    let (is_valid, port) = match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address.parse::<std::net::Ipv6Addr>().is_ok(), port),
        None => {
            let (name, port) = text.split_at(text.find(':').unwrap_or(text.len()));
            (is_name(name), port)
        }
    };
    let is_number = |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit());
    is_valid && (port.is_empty() || port.strip_prefix(':').is_some_and(is_number))
}

/// The resource exists and has no entity tag, so only `*` matches it.
fn unmet_condition(headers: &[httparse::Header<'_>]) -> Option<Response> {
    let has = |name: &str, is_any: bool| {
        headers.iter().any(|header| {
            header.name.eq_ignore_ascii_case(name) && (header.value == b"*") == is_any
        })
    };
    has("if-match", false)
        .then_some(NO_MATCH)
        .or_else(|| has("if-none-match", true).then_some(NOT_MODIFIED))
}

/// Where a request ends, and whether another may follow it.
struct Framing {
    body: usize,
    keeps_alive: bool,
}

impl Framing {
    fn of(request: &httparse::Request<'_, '_>) -> Result<Self, Response> {
        let is_modern = request.version == Some(1);
        let (mut body, mut hosts, mut last_coding) = (None, 0, None);
        let (mut keeps_alive, mut closes, mut expects) = (is_modern, false, false);
        for header in &*request.headers {
            let is = |name: &str| header.name.eq_ignore_ascii_case(name);
            if is("host") {
                hosts += 1;
                if !str::from_utf8(header.value).is_ok_and(is_host) {
                    return Err(MALFORMED);
                }
            } else if is("connection") {
                for option in header.value.split(|&byte| byte == b',').map(<[u8]>::trim_ascii) {
                    closes |= option.eq_ignore_ascii_case(b"close");
                    keeps_alive |= option.eq_ignore_ascii_case(b"keep-alive");
                }
            } else if is("content-length") {
                if body.replace(content_length(header.value)?).is_some() {
                    return Err(MALFORMED);
                }
            } else if is("transfer-encoding") {
                last_coding = header.value.rsplit(|&byte| byte == b',').next();
            } else if is("expect") {
                expects = true;
            }
        }
        if hosts > 1 || is_modern && hosts == 0 {
            return Err(MALFORMED);
        }
        if let Some(coding) = last_coding {
            let is_chunked = coding.trim_ascii().eq_ignore_ascii_case(b"chunked");
            return Err(if is_chunked && is_modern && body.is_none() {
                NO_LENGTH
            } else {
                MALFORMED
            });
        }
        let body = body.unwrap_or(0);
        // A client that asked before sending its body may or may not send it after the answer.
        closes |= expects && body != 0;
        Ok(Self { body, keeps_alive: keeps_alive && !closes })
    }
}

fn content_length(value: &[u8]) -> Result<usize, Response> {
    if value.is_empty() || !value.iter().all(u8::is_ascii_digit) {
        return Err(MALFORMED);
    }
    let length = str::from_utf8(value).ok().and_then(|digits| digits.parse().ok());
    length.filter(|&length| length <= LONGEST_BODY).ok_or(LONG_BODY)
}

impl Response {
    fn write(self, connection: &str, has_body: bool, output: &mut Vec<u8>) {
        use std::io::Write;
        output.reserve(self.head.len() + connection.len() + self.body.len() + 72);
        output.extend_from_slice(self.head.as_bytes());
        output.extend_from_slice(connection.as_bytes());
        write_date(output);
        if !self.body.is_empty() {
            write!(output, "Content-Length: {}\r\n", self.body.len()).expect("a vector has room");
        }
        output.extend_from_slice(b"\r\n");
        if has_body {
            output.extend_from_slice(self.body.as_bytes());
        }
    }
}

fn write_date(output: &mut Vec<u8>) {
    thread_local! {
        /// A second, and its header.
        static LATEST: RefCell<(u64, String)> = const { RefCell::new((u64::MAX, String::new())) };
    }
    let now = SystemTime::now().max(UNIX_EPOCH);
    let second = now.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs());
    LATEST.with_borrow_mut(|latest| {
        if latest.0 != second {
            *latest = (second, format!("Date: {}\r\n", httpdate::fmt_http_date(now)));
        }
        output.extend_from_slice(latest.1.as_bytes());
    });
}
