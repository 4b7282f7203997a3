//! TCP, UDP and Unix sockets on the event loop.
//!
//! ```no_run
//! use cpc_runtime::{cps, net::{TcpListener, TcpStream}, spawn};
//!
//! #[cps]
//! fn echo(stream: TcpStream) -> std::io::Result<()> {
//!     let mut buffer = [0; 1024];
//!     loop {
//!         let n = stream.read(&mut buffer).await?;
//!         if n == 0 { return Ok(()); }
//!         stream.write_all(&buffer[..n]).await?;
//!     }
//! }
//!
//! #[cpc_runtime::main]
//! fn main() -> std::io::Result<()> {
//!     let listener = TcpListener::bind("127.0.0.1:7000").await?;
//!     loop {
//!         let (stream, _) = listener.accept().await?;
//!         spawn(echo(stream));
//!     }
//! }
//! ```
//!
//! Every operation takes `&self`, so threads share a socket by reference or in an `Arc`, and any
//! number of them may wait on it.
//!
//! A socket belongs to the runtime that it was made in, but any executor can poll the operations
//! that return a [`Future`]. Once that runtime is gone, an operation fails if it would have to wait.

#[macro_use]
mod socket;
#[macro_use]
mod stream;

mod lookup;
mod tcp;
mod udp;
#[cfg(unix)]
mod unix;

pub use lookup::{ToSocketAddrs, lookup_host};
pub use tcp::{TcpListener, TcpStream};
pub use udp::UdpSocket;
#[cfg(unix)]
pub use unix::{UnixDatagram, UnixListener, UnixStream};
