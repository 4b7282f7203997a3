//! From names to addresses.

use crate::library::blocking::for_library;
use crate::{cps, spawn};
use sealed::{Sealed, Target};
use std::io;
use std::net::{self, IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6};

/// An address, or a name and a port: the same types as for [`std::net::ToSocketAddrs`].
///
/// It is a trait of its own so that only a name costs a trip to the blocking pool.
pub trait ToSocketAddrs: Sealed + Send + Sync {}

impl<T: Sealed + Send + Sync + ?Sized> ToSocketAddrs for T {}

pub(super) mod sealed {
    use std::net::SocketAddr;

    #[derive(Debug)]
    pub enum Target {
        One(SocketAddr),
        Several(Vec<SocketAddr>),
        /// `host:port`, not yet checked.
        Joined(String),
        Split(String, u16),
    }

    pub trait Sealed {
        fn target(&self) -> Target;
    }
}

macro_rules! literal {
    ($($type:ty),*) => {$(
        impl Sealed for $type {
            fn target(&self) -> Target {
                Target::One((*self).into())
            }
        }
    )*};
}

literal!(SocketAddr, SocketAddrV4, SocketAddrV6, (IpAddr, u16), (Ipv4Addr, u16), (Ipv6Addr, u16));

impl Sealed for str {
    fn target(&self) -> Target {
        self.parse().map_or_else(|_| Target::Joined(self.into()), Target::One)
    }
}

impl Sealed for String {
    fn target(&self) -> Target {
        self.as_str().target()
    }
}

impl Sealed for (&str, u16) {
    fn target(&self) -> Target {
        let (host, port) = *self;
        match host.parse() {
            Ok(ip) => Target::One(SocketAddr::new(ip, port)),
            Err(_) => Target::Split(host.into(), port),
        }
    }
}

impl Sealed for (String, u16) {
    fn target(&self) -> Target {
        (self.0.as_str(), self.1).target()
    }
}

impl Sealed for [SocketAddr] {
    fn target(&self) -> Target {
        Target::Several(self.to_vec())
    }
}

impl<T: Sealed + ?Sized> Sealed for &T {
    fn target(&self) -> Target {
        T::target(self)
    }
}

/// The addresses of `host`, from the system's resolver on the blocking pool.
///
/// # Cancel safety
/// It ends at once. The resolver cannot be stopped, so it finishes in the background, and dropping
/// the runtime waits for it.
///
/// ```
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let addresses = cpc_runtime::net::lookup_host("localhost:80").await?;
///     assert!(addresses[0].ip().is_loopback());
///     Ok(())
/// }
/// ```
#[cps(crate = crate)]
pub fn lookup_host(host: impl ToSocketAddrs) -> io::Result<Vec<SocketAddr>> {
    match host.target() {
        Target::One(address) => Ok(vec![address]),
        Target::Several(addresses) => Ok(addresses),
        Target::Joined(name) => resolve(name).await,
        Target::Split(name, port) => resolve((name, port)).await,
    }
}

#[cps(crate = crate)]
fn resolve(name: impl net::ToSocketAddrs + Send + 'static) -> io::Result<Vec<SocketAddr>> {
    // A cancelled thread waits for its own blocking section, but not for another thread's.
    spawn(for_library(move || name.to_socket_addrs().map(Iterator::collect))).await?
}

pub(super) fn no_address() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, "the name has no address")
}

/// The first success of `open` among `addresses`, or its last error.
pub(super) fn try_each<T>(
    addresses: Vec<SocketAddr>,
    mut open: impl FnMut(SocketAddr) -> io::Result<T>,
) -> io::Result<T> {
    let mut last_error = None;
    for address in addresses {
        match open(address) {
            Ok(opened) => return Ok(opened),
            Err(error) => last_error = Some(error),
        }
    }
    Err(last_error.unwrap_or_else(no_address))
}
