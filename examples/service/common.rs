//! What the two programs share: all that does not depend on a runtime.

use axum::extract::Request;
use hyper::rt::Timer;
use hyper::server::conn::http1;
use std::num::NonZero;
use std::process::ExitCode;
use std::time::Duration;
use std::{env, io};
use tracing::{Level, Span};

pub const GREETING: &str = "Hello, World!\n";
/// How long a client may take over the head of its next request.
const HEAD_LIMIT: Duration = Duration::from_secs(30);
/// How long a handler may take, reading the body included.
pub const REQUEST_LIMIT: Duration = Duration::from_secs(3);
/// How long requests in flight get to finish after `SIGTERM`.
pub const GRACE: Duration = Duration::from_secs(10);

pub struct Options {
    pub address: String,
    pub workers: Option<usize>,
}

fn parse(mut arguments: impl Iterator<Item = String>) -> Option<Options> {
    let (mut address, mut workers) = (None, None);
    while let Some(argument) = arguments.next() {
        if argument == "--workers" {
            workers = Some(arguments.next()?.parse::<NonZero<u16>>().ok()?.get().into());
        } else if !argument.contains(':') || address.replace(argument).is_some() {
            return None;
        }
    }
    Some(Options { address: address.unwrap_or("127.0.0.1:8080".into()), workers })
}

pub fn http(timer: impl Timer + Send + Sync + 'static) -> http1::Builder {
    let mut builder = http1::Builder::new();
    builder.timer(timer).header_read_timeout(HEAD_LIMIT);
    builder
}

/// Logs a failure to accept. The client stays queued, so a retry would fail at once.
pub fn pause_after(error: io::Error) -> Duration {
    tracing::warn!(%error, "cannot accept");
    Duration::from_millis(50)
}

pub fn span_of(request: &Request) -> Span {
    tracing::info_span!("request", method = %request.method(), path = request.uri().path())
}

/// Reads the command line, starts the log, and reports how `run` ends.
pub fn main(run: fn(&Options) -> io::Result<()>) -> ExitCode {
    let name = env!("CARGO_BIN_NAME");
    let Some(options) = parse(env::args().skip(1)) else {
        eprintln!("usage: {name} [HOST:PORT] [--workers N]");
        return ExitCode::from(2);
    };
    let Ok(level) = env::var("LOG_LEVEL").map_or(Ok(Level::INFO), |level| level.parse()) else {
        eprintln!("{name}: LOG_LEVEL must be error, warn, info, debug or trace");
        return ExitCode::from(2);
    };
    tracing_subscriber::fmt().with_max_level(level).with_writer(io::stderr).init();
    match run(&options) {
        Ok(()) => {
            println!("stopped");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{name}: {}: {error}", options.address);
            ExitCode::FAILURE
        }
    }
}
