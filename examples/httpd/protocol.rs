//! HTTP/1.1 from bytes to bytes. It does no I/O, so a server on any runtime can use it.

use std::mem::MaybeUninit;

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
const MALFORMED: Response = response!("400 Bad Request", "Malformed request\n");
const NOT_FOUND: Response = response!("404 Not Found", "Not found\n");
const BAD_METHOD: Response = response!("405 Method Not Allowed", "Use GET\n", "Allow: GET, HEAD");
const NO_LENGTH: Response = response!("411 Length Required", "Send a Content-Length\n");
const LONG_BODY: Response = response!("413 Content Too Large", "The body is too long\n");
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
            Ok(httparse::Status::Partial) | Err(httparse::Error::TooManyHeaders) => {
                return Err(LONG_HEAD);
            }
            Err(_) => return Err(MALFORMED),
        };
        let framing = Framing::of(&request)?;
        (self.body_left, self.is_over) = (framing.body, !framing.keeps_alive);
        let connection = match request.version {
            _ if self.is_over => CLOSE,
            Some(0) => "Connection: keep-alive\r\n",
            _ => "",
        };
        route(&request).write(connection, request.method != Some("HEAD"), output);
        Ok(Some(length))
    }
}

const CLOSE: &str = "Connection: close\r\n";

fn route(request: &httparse::Request<'_, '_>) -> Response {
    let path = request.path.and_then(|target| target.split('?').next());
    match (request.method, path) {
        (Some("GET" | "HEAD"), Some("/")) => HELLO,
        (_, Some("/")) => BAD_METHOD,
        _ => NOT_FOUND,
    }
}

/// Where a request ends, and whether another may follow it.
struct Framing {
    body: usize,
    keeps_alive: bool,
}

impl Framing {
    fn of(request: &httparse::Request<'_, '_>) -> Result<Self, Response> {
        let is_modern = request.version == Some(1);
        let (mut body, mut hosts) = (None, 0);
        let (mut keeps_alive, mut closes, mut expects) = (is_modern, false, false);
        for header in &*request.headers {
            let is = |name: &str| header.name.eq_ignore_ascii_case(name);
            if is("host") {
                hosts += 1;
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
                return Err(NO_LENGTH);
            } else if is("expect") {
                expects = true;
            }
        }
        if hosts > 1 || is_modern && hosts == 0 {
            return Err(MALFORMED);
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
        output.reserve(self.head.len() + connection.len() + self.body.len() + 32);
        output.extend_from_slice(self.head.as_bytes());
        output.extend_from_slice(connection.as_bytes());
        write!(output, "Content-Length: {}\r\n\r\n", self.body.len()).expect("a vector has room");
        if has_body {
            output.extend_from_slice(self.body.as_bytes());
        }
    }
}
