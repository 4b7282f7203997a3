//! Waiting for any descriptor that the event loop accepts.

use super::{Direction, Read, Source, Write};
use crate::base::sys;
use crate::{Cps, cps};
use mio::unix::SourceFd;
use mio::{Interest, Registry, Token, event};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::{fmt, io};

/// A pipe, terminal or other descriptor, registered with the event loop.
///
/// It implements [`Read`] and [`Write`] if `&T` implements those of `std`.
///
/// ```
/// use cpc_runtime::io::{Descriptor, Read, Write};
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let (reader, writer) = std::io::pipe()?;
///     let (mut reader, mut writer) = (Descriptor::new(reader)?, Descriptor::new(writer)?);
///     writer.write_all(b"ping").await?;
///     reader.readable().await?;
///     assert_eq!(reader.read(&mut [0; 16]).await?, 4);
///     Ok(())
/// }
/// ```
pub struct Descriptor<T: AsFd>(Source<Watched<T>>);

struct Watched<T>(T);

impl<T: AsFd> event::Source for Watched<T> {
    fn register(&mut self, to: &Registry, token: Token, interest: Interest) -> io::Result<()> {
        SourceFd(&self.0.as_fd().as_raw_fd()).register(to, token, interest)
    }

    fn reregister(&mut self, to: &Registry, token: Token, interest: Interest) -> io::Result<()> {
        SourceFd(&self.0.as_fd().as_raw_fd()).reregister(to, token, interest)
    }

    fn deregister(&mut self, from: &Registry) -> io::Result<()> {
        SourceFd(&self.0.as_fd().as_raw_fd()).deregister(from)
    }
}

impl<T: AsFd> Descriptor<T> {
    /// Registers `inner` with the current runtime, and puts it in non-blocking mode. Duplicates of
    /// a descriptor share that mode, in other processes too.
    ///
    /// # Errors
    /// `Unsupported` for what epoll refuses, such as a regular file or `/dev/null`. It also fails
    /// outside a runtime, and for a descriptor that is registered already.
    pub fn new(inner: T) -> io::Result<Self> {
        let source = Source::new(Watched(inner)).map_err(|error| match error.raw_os_error() {
            Some(libc::EPERM) => io::Error::new(
                io::ErrorKind::Unsupported,
                "the event loop cannot wait for a regular file, a directory or a device such as \
                 /dev/null: use `fs::File` or `blocking`",
            ),
            _ => error,
        })?;
        sys::set_nonblocking(source.get().0.as_fd(), true)?;
        Ok(Self(source))
    }

    /// The wrapped value.
    pub fn get_ref(&self) -> &T {
        &self.0.get().0
    }

    /// Leaves the event loop, and returns the wrapped value in blocking mode.
    pub fn into_inner(self) -> io::Result<T> {
        let Watched(inner) = self.0.into_inner();
        sys::set_nonblocking(inner.as_fd(), false)?;
        Ok(inner)
    }

    /// Waits until a read would not block: there is data, an end of file or an error.
    ///
    /// It asks the OS before it returns, so the reading may be left to any other code.
    ///
    /// # Cancel safety
    /// It has no effect.
    pub fn readable(&self) -> impl Future<Output = io::Result<()>> {
        self.read_with(|inner| sys::probe(inner.as_fd(), Interest::READABLE))
    }

    /// Like [`readable`](Self::readable), for a write.
    ///
    /// # Cancel safety
    /// It has no effect.
    pub fn writable(&self) -> impl Future<Output = io::Result<()>> {
        self.write_with(|inner| sys::probe(inner.as_fd(), Interest::WRITABLE))
    }

    /// Calls `read` whenever the descriptor may be readable, until it returns something other than
    /// `WouldBlock` or `Interrupted`. It must return `WouldBlock` only when the OS does.
    ///
    /// # Cancel safety
    /// If it is cancelled, each call of `read` has returned one of those two errors.
    pub fn read_with<R>(
        &self,
        mut read: impl FnMut(&T) -> io::Result<R>,
    ) -> impl Future<Output = io::Result<R>> {
        self.0.when_ready(Direction::Read, move |watched| read(&watched.0))
    }

    /// Like [`read_with`](Self::read_with), whenever the descriptor may be writable.
    ///
    /// # Cancel safety
    /// As for `read_with`.
    pub fn write_with<R>(
        &self,
        mut write: impl FnMut(&T) -> io::Result<R>,
    ) -> impl Future<Output = io::Result<R>> {
        self.0.when_ready(Direction::Write, move |watched| write(&watched.0))
    }
}

impl<T: AsFd + Send + Sync> Read for Descriptor<T>
where
    for<'a> &'a T: io::Read,
{
    fn read(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        self.read_with(move |mut inner| io::Read::read(&mut inner, buffer))
    }
}

impl<T: AsFd + Send + Sync> Write for Descriptor<T>
where
    for<'a> &'a T: io::Write,
{
    fn write(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        self.write_with(move |mut inner| io::Write::write(&mut inner, bytes))
    }

    #[cps(crate = crate)]
    fn flush(&mut self) -> io::Result<()> {
        // With nothing to flush, a full pipe is no reason to wait.
        match io::Write::flush(&mut self.get_ref()) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            result => return result,
        }
        self.write_with(|mut inner| io::Write::flush(&mut inner)).await
    }
}

impl<T: AsFd> AsFd for Descriptor<T> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.get_ref().as_fd()
    }
}

impl<T: AsFd + fmt::Debug> fmt::Debug for Descriptor<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Descriptor").field(self.get_ref()).finish()
    }
}
