//! UDP sockets.

use super::lookup::sealed::Target;
use super::lookup::{ToSocketAddrs, lookup_host, no_address, try_each};
use crate::cps;
use crate::io::{Direction, Source};
use std::io;
use std::net::SocketAddr;

/// A UDP socket. For broadcast and multicast, configure one of `std` and use
/// [`from_std`](Self::from_std).
///
/// ```
/// use cpc_runtime::net::UdpSocket;
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let sender = UdpSocket::bind("127.0.0.1:0").await?;
///     let receiver = UdpSocket::bind("127.0.0.1:0").await?;
///     sender.send_to(b"ping", receiver.local_addr()?).await?;
///     assert_eq!(receiver.recv_from(&mut [0; 16]).await?, (4, sender.local_addr()?));
///     Ok(())
/// }
/// ```
pub struct UdpSocket(Source<mio::net::UdpSocket>);

socket!(UdpSocket, std::net::UdpSocket, SocketAddr);
datagram!(UdpSocket, SocketAddr);

impl UdpSocket {
    /// Binds to the first of the addresses that works. Port 0 asks for any free port.
    ///
    /// # Cancel safety
    /// It waits only for [`lookup_host`], before it makes a socket.
    #[cps(crate = crate)]
    pub fn bind(address: impl ToSocketAddrs) -> io::Result<Self> {
        Source::new(try_each(lookup_host(address).await?, mio::net::UdpSocket::bind)?).map(Self)
    }

    /// Sets the peer that [`send`](Self::send) sends to, and receives only from it.
    ///
    /// # Cancel safety
    /// It waits only for [`lookup_host`], before it changes the socket.
    #[cps(crate = crate)]
    pub fn connect(&self, address: impl ToSocketAddrs) -> io::Result<()> {
        let addresses = lookup_host(address).await?;
        try_each(addresses, |address| self.0.get().connect(address))
    }

    /// Sends one datagram to the first of the addresses.
    ///
    /// # Cancel safety
    /// Nothing has been sent.
    #[cps(crate = crate)]
    pub fn send_to(&self, bytes: &[u8], address: impl ToSocketAddrs) -> io::Result<usize> {
        let address = match address.target() {
            Target::One(address) => address,
            _ => lookup_host(address).await?.into_iter().next().ok_or_else(no_address)?,
        };
        self.0.when_ready(Direction::Write, move |socket| socket.send_to(bytes, address)).await
    }

    /// Like [`send_to`](Self::send_to), but fails with `WouldBlock` instead of waiting. After that,
    /// wait in [`writable`](Self::writable).
    pub fn try_send_to(&self, bytes: &[u8], address: SocketAddr) -> io::Result<usize> {
        self.0.try_now(Direction::Write, |socket| socket.send_to(bytes, address).map(Into::into))
    }

    /// Like [`recv_from`](Self::recv_from), but leaves the datagram to be received again.
    ///
    /// # Cancel safety
    /// It has no effect.
    pub fn peek_from(
        &self,
        buffer: &mut [u8],
    ) -> impl Future<Output = io::Result<(usize, SocketAddr)>> + Send {
        self.0.when_ready(Direction::Read, move |socket| socket.peek_from(buffer))
    }
}
