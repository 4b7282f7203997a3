//! Unix domain sockets.

use crate::io::{Direction, Source};
use crate::{Cps, cps, sleep};
use std::io::{self, ErrorKind};
use std::os::unix::net::{self, SocketAddr};
use std::path::Path;
use std::time::Duration;

/// A Unix socket that accepts connections. Dropping it leaves its file in place.
///
/// ```
/// use cpc_runtime::net::{UnixListener, UnixStream};
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let path = std::env::temp_dir().join(format!("cpc-socket-{}", std::process::id()));
///     let listener = UnixListener::bind(&path)?;
///     UnixStream::connect(&path).await?.write_all(b"ping").await?;
///     let (server, _) = listener.accept().await?;
///     assert_eq!(server.read(&mut [0; 16]).await?, 4);
///     std::fs::remove_file(&path)
/// }
/// ```
pub struct UnixListener(Source<mio::net::UnixListener>);

socket!(UnixListener, net::UnixListener, SocketAddr);
listener!(UnixListener, UnixStream);

impl UnixListener {
    /// Listens at `path`, which must not exist. It fails outside a runtime.
    pub fn bind(path: impl AsRef<Path>) -> io::Result<Self> {
        Source::new(mio::net::UnixListener::bind(path)?).map(Self)
    }

    /// Like [`TcpListener::accept`](super::TcpListener::accept).
    ///
    /// # Cancel safety
    /// No connection has been taken.
    pub fn accept(&self) -> impl Future<Output = io::Result<(UnixStream, SocketAddr)>> + Send {
        self.0.when_ready(Direction::Read, move |listener| {
            let (stream, peer) = listener.accept()?;
            Ok((UnixStream(self.0.adopt(stream)?), peer))
        })
    }
}

/// A Unix stream connection, used like a [`TcpStream`](super::TcpStream).
///
/// ```
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let (left, right) = cpc_runtime::net::UnixStream::pair()?;
///     left.write_all(b"ping").await?;
///     assert_eq!(right.read(&mut [0; 16]).await?, 4);
///     Ok(())
/// }
/// ```
pub struct UnixStream(Source<mio::net::UnixStream>);

socket!(UnixStream, net::UnixStream, SocketAddr);
// A read also ends at a message that carries descriptors or other credentials.
stream!(UnixStream, SocketAddr, false);

impl UnixStream {
    /// Connects to the listener at `path`. On Linux it waits while that has a full backlog.
    ///
    /// # Cancel safety
    /// No connection has been made.
    #[cps(crate = crate)]
    pub fn connect(path: impl AsRef<Path> + Send) -> io::Result<Self> {
        let mut retry = Retry::default();
        loop {
            match mio::net::UnixStream::connect(path.as_ref()) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                result => return Source::new(result?).map(Self),
            }
            sleep(retry.next_pause()).await;
        }
    }

    /// Two streams that are connected to each other. It fails outside a runtime.
    pub fn pair() -> io::Result<(Self, Self)> {
        let (left, right) = mio::net::UnixStream::pair()?;
        Ok((Self(Source::new(left)?), Self(Source::new(right)?)))
    }
}

/// A Unix datagram socket.
///
/// ```
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let (left, right) = cpc_runtime::net::UnixDatagram::pair()?;
///     left.send(b"ping").await?;
///     assert_eq!(right.recv(&mut [0; 16]).await?, 4);
///     Ok(())
/// }
/// ```
pub struct UnixDatagram(Source<mio::net::UnixDatagram>);

socket!(UnixDatagram, net::UnixDatagram, SocketAddr);
datagram!(UnixDatagram, SocketAddr);

impl UnixDatagram {
    /// A socket at `path`, which must not exist. It fails outside a runtime.
    pub fn bind(path: impl AsRef<Path>) -> io::Result<Self> {
        Source::new(mio::net::UnixDatagram::bind(path)?).map(Self)
    }

    /// A socket with no address. It fails outside a runtime.
    pub fn unbound() -> io::Result<Self> {
        Source::new(mio::net::UnixDatagram::unbound()?).map(Self)
    }

    /// Two sockets that are connected to each other. It fails outside a runtime.
    pub fn pair() -> io::Result<(Self, Self)> {
        let (left, right) = mio::net::UnixDatagram::pair()?;
        Ok((Self(Source::new(left)?), Self(Source::new(right)?)))
    }

    /// Sets the peer that [`send`](Self::send) sends to, and receives only from it.
    pub fn connect(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.0.get().connect(path)
    }

    /// Sends one datagram to the socket at `path`, and waits while that has a full queue.
    ///
    /// # Cancel safety
    /// Nothing has been sent.
    #[cps(crate = crate)]
    pub fn send_to(&self, bytes: &[u8], path: impl AsRef<Path> + Send) -> io::Result<usize> {
        let mut retry = Retry::default();
        loop {
            match self.0.get().send_to(bytes, path.as_ref()) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                result => return result,
            }
            sleep(retry.next_pause()).await;
        }
    }
}

/// No event tells a socket that one to which it is not connected has room again, so it has to ask.
#[derive(Default)]
struct Retry(Duration);

impl Retry {
    fn next_pause(&mut self) -> Duration {
        self.0 = (self.0 * 2).clamp(Duration::from_millis(1), Duration::from_millis(32));
        self.0
    }
}
