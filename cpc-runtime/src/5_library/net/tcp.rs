//! TCP listeners and streams.

use super::lookup::{ToSocketAddrs, lookup_host, no_address, try_each};
use crate::io::{Direction, Source};
use crate::{Cps, cps};
use std::io::{self, ErrorKind};
use std::net::SocketAddr;

/// A TCP socket that accepts connections.
///
/// ```
/// use cpc_runtime::net::{TcpListener, TcpStream};
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let listener = TcpListener::bind("127.0.0.1:0").await?;
///     let client = TcpStream::connect(listener.local_addr()?).await?;
///     let (_server, peer) = listener.accept().await?;
///     assert_eq!(peer, client.local_addr()?);
///     Ok(())
/// }
/// ```
pub struct TcpListener(Source<mio::net::TcpListener>);

socket!(TcpListener, std::net::TcpListener, SocketAddr);
listener!(TcpListener, TcpStream);

impl TcpListener {
    /// Listens on the first of the addresses that works. Port 0 asks for any free port.
    ///
    /// On Unix it sets `SO_REUSEADDR`, and the longest backlog that the system allows.
    ///
    /// # Cancel safety
    /// It waits only for [`lookup_host`], before it makes a socket.
    #[cps(crate = crate)]
    pub fn bind(address: impl ToSocketAddrs) -> io::Result<Self> {
        let listener = try_each(lookup_host(address).await?, mio::net::TcpListener::bind)?;
        // mio asks for 128, which a burst of clients overflows.
        #[cfg(unix)]
        crate::base::sys::maximise_backlog(std::os::fd::AsFd::as_fd(&listener))?;
        Source::new(listener).map(Self)
    }

    /// Waits for a connection, and returns it with the address of its other end.
    ///
    /// An error leaves the listener usable. When the process is out of descriptors it fails at
    /// once each time, so sleep before trying again.
    ///
    /// # Cancel safety
    /// No connection has been taken.
    pub fn accept(&self) -> impl Future<Output = io::Result<(TcpStream, SocketAddr)>> + Send {
        self.0.when_ready(Direction::Read, move |listener| {
            let (stream, peer) = listener.accept()?;
            Ok((TcpStream(self.0.adopt(stream)?), peer))
        })
    }
}

/// A TCP connection. Dropping it closes it.
///
/// Both it and a reference to it implement [`Read`](crate::io::Read) and
/// [`Write`](crate::io::Write), so one thread can read while another writes.
///
/// ```
/// use cpc_runtime::net::{TcpListener, TcpStream};
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let listener = TcpListener::bind("127.0.0.1:0").await?;
///     let client = TcpStream::connect(listener.local_addr()?).await?;
///     let (server, _) = listener.accept().await?;
///     client.write_all(b"ping").await?;
///     let mut message = [0; 4];
///     server.read_exact(&mut message).await?;
///     assert_eq!(&message, b"ping");
///     Ok(())
/// }
/// ```
pub struct TcpStream(Source<mio::net::TcpStream>);

/// With epoll, whatever else can end a TCP read early shows in the event.
const SHORT_READ_IS_ALL: bool = cfg!(any(target_os = "linux", target_os = "android"));

socket!(TcpStream, std::net::TcpStream, SocketAddr);
stream!(TcpStream, SocketAddr, SHORT_READ_IS_ALL);

impl TcpStream {
    /// Connects to each of the addresses in turn until one accepts, or returns the last error.
    ///
    /// # Cancel safety
    /// The socket is closed. The peer may see a connection that ends at once.
    #[cps(crate = crate)]
    pub fn connect(address: impl ToSocketAddrs) -> io::Result<Self> {
        let mut last_error = None;
        for address in lookup_host(address).await? {
            match Self::connect_to(address).await {
                Ok(stream) => return Ok(stream),
                Err(error) => last_error = Some(error),
            }
        }
        Err(last_error.unwrap_or_else(no_address))
    }

    #[cps(crate = crate)]
    fn connect_to(address: SocketAddr) -> io::Result<Self> {
        let source = Source::new(mio::net::TcpStream::connect(address)?)?;
        source.when_ready(Direction::Write, check_connected).await?;
        Ok(Self(source))
    }

    /// Like [`read`](Self::read), but leaves the bytes to be read again.
    ///
    /// # Cancel safety
    /// It has no effect.
    pub fn peek(&self, buffer: &mut [u8]) -> impl Future<Output = io::Result<usize>> + Send {
        self.0.when_ready(Direction::Read, move |socket| socket.peek(buffer))
    }

    /// Whether small writes are sent at once (`TCP_NODELAY`).
    pub fn nodelay(&self) -> io::Result<bool> {
        self.0.get().nodelay()
    }

    /// Sends small writes at once, or lets the OS gather them, which is the default.
    pub fn set_nodelay(&self, nodelay: bool) -> io::Result<()> {
        self.0.get().set_nodelay(nodelay)
    }
}

/// An event may be spurious, so only a peer address shows that the handshake has ended.
fn check_connected(socket: &mio::net::TcpStream) -> io::Result<()> {
    let Err(error) = socket.peer_addr() else { return Ok(()) };
    Err(match socket.take_error()? {
        Some(failure) => failure,
        None if error.kind() == ErrorKind::NotConnected => ErrorKind::WouldBlock.into(),
        None => error,
    })
}
