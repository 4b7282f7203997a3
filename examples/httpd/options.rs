//! The command line.

use std::num::NonZero;
use std::time::Duration;

pub const USAGE: &str = "usage: httpd [HOST:PORT] [--workers N] [--idle-ms N]";

pub struct Options {
    pub address: String,
    pub workers: Option<usize>,
    /// How long a client may take to send its next request, or to take an answer.
    pub idle: Duration,
}

impl Options {
    pub fn parse(mut arguments: impl Iterator<Item = String>) -> Option<Self> {
        let (mut address, mut workers, mut idle_ms) = (None, None, 60_000);
        while let Some(argument) = arguments.next() {
            let mut number = || arguments.next()?.parse().ok().map(NonZero::<u32>::get);
            match argument.as_str() {
                "--workers" => workers = Some(number()? as usize),
                "--idle-ms" => idle_ms = number()?,
                _ if address.is_none() && argument.contains(':') => address = Some(argument),
                _ => return None,
            }
        }
        let address = address.unwrap_or("127.0.0.1:8080".into());
        Some(Self { address, workers, idle: Duration::from_millis(idle_ms.into()) })
    }
}
