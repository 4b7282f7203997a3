//! An HTTP/1.1 server with a thread for each connection, keep-alive and pipelining.
//!
//! `cargo run --release --example httpd -- [HOST:PORT] [--workers N] [--idle-ms N]`

mod options;
mod protocol;

use cpc_runtime::net::{TcpListener, TcpStream};
use cpc_runtime::sync::RwLock;
use cpc_runtime::time::{now, timeout_at};
use cpc_runtime::{Either, Runtime, cps, select, signal, sleep, spawn, timeout};
use options::{Options, USAGE};
use protocol::Session;
use std::io::{self, ErrorKind};
use std::net::Shutdown;
use std::process::ExitCode;
use std::time::Duration;

/// How long requests that are under way at Ctrl-C get to finish.
const GRACE: Duration = Duration::from_secs(5);
/// How long a client gets to read its last answer and close.
const LINGER: Duration = Duration::from_secs(2);
const SHORTEST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// Shared by each connection that waits in the middle of a request or an answer. Stopping locks it.
static UNDER_WAY: RwLock<()> = RwLock::new(());

/// Reads what has arrived, and returns the answers to it, or `None` at the end of the stream.
///
/// This is an ordinary function, so its buffer is on the worker's stack, and a connection that
/// waits has none.
fn receive(stream: &TcpStream, session: &mut Session) -> io::Result<Option<Vec<u8>>> {
    let (mut input, mut output) = ([0; 2048], Vec::new());
    match stream.try_read(&mut input) {
        Ok(0) => return Ok(None),
        Ok(count) => session.receive(&input[..count], &mut output),
        Err(error) if error.kind() == ErrorKind::WouldBlock => {}
        Err(error) => return Err(error),
    }
    Ok(Some(output))
}

#[cps]
fn converse(stream: TcpStream, idle: Duration) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut session = Session::default();
    let mut deadline = now() + idle;
    let mut under_way = None;
    while !session.is_over() {
        timeout_at(deadline, stream.readable()).await??;
        let Some(output) = receive(&stream, &mut session)? else { return Ok(()) };
        // Only a whole head buys more time, so a trickle of bytes cannot hold the connection.
        if !output.is_empty() {
            deadline = now() + idle;
            // An error comes back from `write_all` too.
            let sent = stream.try_write(&output).unwrap_or(0);
            if sent < output.len() {
                under_way = under_way.or_else(|| UNDER_WAY.try_read());
                timeout_at(deadline, stream.write_all(&output[sent..])).await??;
            }
        }
        under_way = if session.is_mid_request() {
            under_way.or_else(|| UNDER_WAY.try_read())
        } else {
            None
        };
    }
    // Closing with input unread resets the connection, which can destroy the last answer.
    stream.shutdown(Shutdown::Write)?;
    timeout(LINGER, discard_input(&stream, &mut session)).await?
}

#[cps]
fn discard_input(stream: &TcpStream, session: &mut Session) -> io::Result<()> {
    while receive(stream, session)?.is_some() {
        stream.readable().await?;
    }
    Ok(())
}

#[cps]
fn accept_all(listener: TcpListener, idle: Duration) {
    let mut pause = SHORTEST_PAUSE;
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                pause = SHORTEST_PAUSE;
                spawn(converse(stream, idle));
            }
            Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
            // Out of descriptors or memory. The client stays queued, so a retry would fail at once.
            Err(error) => {
                eprintln!("httpd: cannot accept, pausing for {pause:?}: {error}");
                sleep(pause).await;
                pause = LONGEST_PAUSE.min(pause * 2);
            }
        }
    }
}

#[cps]
fn serve(options: &Options) -> io::Result<()> {
    let listener = TcpListener::bind(&options.address).await?;
    let interrupted = signal::ctrl_c();
    println!("listening on {}", listener.local_addr()?);
    if let Either::Left(result) = select(interrupted, accept_all(listener, options.idle)).await {
        result?;
    }
    if timeout(GRACE, UNDER_WAY.write()).await.is_err() {
        eprintln!("httpd: gave up on unfinished requests");
    }
    Ok(())
}

fn run(options: &Options) -> io::Result<()> {
    let mut builder = Runtime::builder();
    if let Some(workers) = options.workers {
        builder = builder.workers(workers);
    }
    // Dropping the runtime cancels the idle connections, which closes them.
    builder.build()?.block_on(serve(options))
}

fn main() -> ExitCode {
    let Some(options) = Options::parse(std::env::args().skip(1)) else {
        eprintln!("{USAGE}");
        return ExitCode::from(2);
    };
    if let Err(error) = run(&options) {
        eprintln!("httpd: {}: {error}", options.address);
        return ExitCode::FAILURE;
    }
    println!("stopped");
    ExitCode::SUCCESS
}
