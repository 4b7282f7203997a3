//! Sockets on loopback, descriptors, buffers, files and the standard streams.

#![cfg(unix)]

mod buffers;
mod children;
mod condvar;
mod datagrams;
mod descriptor;
mod files;
mod lifetime;
mod process;
mod signals;
mod tcp;
mod unix;
mod waiting;

use cpc_runtime::net::{TcpListener, TcpStream};
use cpc_runtime::{Cps, cps, timeout};
use std::path::PathBuf;
use std::time::Duration;

/// Long enough for an operation to start waiting.
const MOMENT: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(120);

/// Fails, where a lost wake-up would hang. The timer's own wake-up must not rescue the call.
#[cps]
fn soon<C: Cps<Output: Send> + Send>(call: C) -> C::Output {
    let start = std::time::Instant::now();
    let value = timeout(PATIENCE, call).await.expect("the call hangs");
    assert!(start.elapsed() < PATIENCE, "the call was not woken");
    value
}

#[cps]
fn waits<C: Cps + Send>(call: C) -> bool {
    timeout(MOMENT, call).await.is_err()
}

#[cps]
fn listener() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").await.unwrap()
}

#[cps]
fn pair() -> (TcpStream, TcpStream) {
    let listener = listener().await;
    let client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    (client, listener.accept().await.unwrap().0)
}

/// Bytes in which a loss or a swap shows.
fn pattern(length: usize) -> Vec<u8> {
    let mut bytes = Vec::from_iter(0..251).repeat(length / 251 + 1);
    bytes.truncate(length);
    bytes
}

/// A directory that is removed when dropped.
struct Scratch(PathBuf);

impl Scratch {
    fn new(name: &str) -> Self {
        let path = std::env::temp_dir().join(format!("cpc-{}-{name}", std::process::id()));
        std::fs::create_dir(&path).unwrap();
        Self(path)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.0).unwrap();
    }
}
