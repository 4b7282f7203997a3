//! The `httpd` example's parser in bare event loops, one for each worker: the least that a request
//! can cost. It has no runtime and no timeouts.

#[path = "../examples/httpd/options.rs"]
#[allow(dead_code, reason = "this server has no idle timeout")]
mod options;
#[path = "../examples/httpd/protocol.rs"]
#[allow(dead_code, reason = "this server has no clean stop")]
mod protocol;

use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};
use options::{Options, USAGE};
use protocol::Session;
use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpListener;
use std::os::fd::AsRawFd;
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver};

struct Connection {
    stream: TcpStream,
    session: Session,
}

impl Connection {
    /// Answers what has arrived, and says whether to go on. It gives up on a client whose socket is full.
    fn serve(&mut self, input: &mut [u8], output: &mut Vec<u8>) -> bool {
        loop {
            let count = match self.stream.read(input) {
                Ok(count) => count,
                Err(error) => return error.kind() == ErrorKind::WouldBlock,
            };
            output.clear();
            self.session.receive(&input[..count], output);
            if self.stream.write_all(output).is_err() || count == 0 || self.session.is_over() {
                return false;
            }
            // A short read has drained the socket.
            if count < input.len() {
                return true;
            }
        }
    }
}

/// A connection's token is its descriptor.
fn work(mut poll: Poll, arrivals: &Receiver<TcpStream>) -> io::Result<()> {
    let mut connections: Vec<Option<Connection>> = Vec::new();
    let (mut events, mut input, mut output) = (Events::with_capacity(1024), [0; 2048], Vec::new());
    loop {
        poll.poll(&mut events, None)?;
        for Token(index) in events.iter().map(|event| event.token()) {
            while connections.get(index).is_none_or(Option::is_none) {
                let stream = arrivals.recv().map_err(io::Error::other)?;
                let place = stream.as_raw_fd() as usize;
                connections.resize_with(connections.len().max(place + 1), || None);
                connections[place] = Some(Connection { stream, session: Session::default() });
            }
            connections[index].take_if(|connection| !connection.serve(&mut input, &mut output));
        }
    }
}

fn run(options: &Options) -> io::Result<()> {
    let listener = TcpListener::bind(&options.address)?;
    let mut workers = Vec::new();
    for _ in 0..options.workers.unwrap_or(1) {
        let (poll, (sender, arrivals)) = (Poll::new()?, mpsc::channel());
        workers.push((poll.registry().try_clone()?, sender));
        std::thread::spawn(move || work(poll, &arrivals).expect("the event loop failed"));
    }
    println!("listening on {}", listener.local_addr()?);
    for (stream, (registry, sender)) in listener.incoming().zip(workers.iter().cycle()) {
        let stream = stream?;
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        let token = Token(stream.as_raw_fd() as usize);
        let mut stream = TcpStream::from_std(stream);
        registry.register(&mut stream, token, Interest::READABLE)?;
        sender.send(stream).map_err(io::Error::other)?;
    }
    Ok(())
}

fn main() -> ExitCode {
    let Some(options) = Options::parse(std::env::args().skip(1)) else {
        eprintln!("{USAGE}");
        return ExitCode::from(2);
    };
    if let Err(error) = run(&options) {
        eprintln!("epoll-httpd: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
