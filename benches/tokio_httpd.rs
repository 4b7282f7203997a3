//! The `httpd` example on tokio, with the same command line, parser, limits and idle timeout.
//!
//! It is a program of its own, so that its resident memory includes no other peer.

#[path = "../examples/httpd/options.rs"]
mod options;
#[path = "../examples/httpd/protocol.rs"]
#[allow(dead_code, reason = "this server has no clean stop")]
mod protocol;

use options::{Options, USAGE};
use protocol::Session;
use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::pin::{Pin, pin};
use std::process::ExitCode;
use std::task::{Context, Poll, ready};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpSocket, TcpStream};
use tokio::runtime::Builder;
use tokio::time::{Instant, sleep};

/// Returns the answers to what has arrived, or `None` at the end of the stream.
///
/// The buffer is on the worker's stack, so a task that waits has none. Unlike `try_read`,
/// `poll_read` takes a short read to mean that the socket is drained, which saves a system call.
fn receive(
    stream: &mut TcpStream,
    session: &mut Session,
    cx: &mut Context<'_>,
) -> Poll<io::Result<Option<Vec<u8>>>> {
    let mut buffer = [MaybeUninit::uninit(); 2048];
    let mut input = ReadBuf::uninit(&mut buffer);
    ready!(Pin::new(stream).poll_read(cx, &mut input))?;
    let mut output = Vec::new();
    session.receive(input.filled(), &mut output);
    Poll::Ready(Ok((!input.filled().is_empty()).then_some(output)))
}

async fn converse(mut stream: TcpStream, idle: Duration) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut session = Session::default();
    // Moving one timer later costs tokio less than a new `timeout` for each request.
    let mut deadline = pin!(sleep(idle));
    while !session.is_over() {
        let output = tokio::select! {
            biased;
            output = poll_fn(|cx| receive(&mut stream, &mut session, cx)) => output?,
            () = &mut deadline => return Err(ErrorKind::TimedOut.into()),
        };
        let Some(output) = output else { return Ok(()) };
        if !output.is_empty() {
            deadline.as_mut().reset(Instant::now() + idle);
            tokio::select! {
                biased;
                written = stream.write_all(&output) => written?,
                () = &mut deadline => return Err(ErrorKind::TimedOut.into()),
            }
        }
    }
    stream.shutdown().await
}

async fn serve(options: Options) -> io::Result<()> {
    let socket = TcpSocket::new_v4()?;
    socket.bind(options.address.parse().map_err(io::Error::other)?)?;
    // The system's maximum. The default would drop most of a burst of 10,000 connections.
    let listener = socket.listen(i32::MAX as u32)?;
    println!("listening on {}", listener.local_addr()?);
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(tokio::spawn(converse(stream, options.idle))),
            Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
            Err(error) => return Err(error),
        }
    }
}

fn run(options: Options) -> io::Result<()> {
    let mut builder = match options.workers {
        Some(1) => Builder::new_current_thread(),
        _ => Builder::new_multi_thread(),
    };
    if let Some(workers) = options.workers {
        builder.worker_threads(workers);
    }
    let runtime = builder.enable_all().build()?;
    runtime.block_on(runtime.spawn(serve(options)))?
}

fn main() -> ExitCode {
    let Some(options) = Options::parse(std::env::args().skip(1)) else {
        eprintln!("{USAGE}");
        return ExitCode::from(2);
    };
    if let Err(error) = run(options) {
        eprintln!("tokio-httpd: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
