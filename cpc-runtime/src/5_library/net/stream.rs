//! What TCP and Unix streams have in common.

use crate::io::Outcome;
use std::io;
#[cfg(unix)]
use std::os::fd::AsFd as Socket;
#[cfg(windows)]
use std::os::windows::io::AsSocket as Socket;

/// One read. If `short_is_all`, a buffer that it does not fill shows that no more is queued, which
/// saves the read that would fail.
#[inline]
pub(super) fn read_once(
    mut socket: impl io::Read,
    buffer: &mut [u8],
    short_is_all: bool,
) -> io::Result<Outcome<usize>> {
    Ok(judge_read(socket.read(buffer)?, buffer.len(), short_is_all))
}

#[inline]
fn judge_read(count: usize, room: usize, short_is_all: bool) -> Outcome<usize> {
    // The end of file is read again and again, with no new event.
    Outcome { value: count, is_exhausted: short_is_all && 0 < count && count < room }
}

/// Like [`read_once`]. It stores only initialised bytes, and its count is of those at the front.
#[cfg(any(feature = "hyper", feature = "tokio"))]
#[inline]
pub(super) fn read_uninit<S: Socket>(
    socket: &S,
    buffer: &mut [std::mem::MaybeUninit<u8>],
    short_is_all: bool,
) -> io::Result<Outcome<usize>>
where
    for<'a> &'a S: io::Read,
{
    cfg_select! {
        unix => {
            let count = crate::base::sys::receive(socket.as_fd(), buffer)?;
            Ok(judge_read(count, buffer.len(), short_is_all))
        }
        _ => {
            // `std` reads only into initialised bytes, so the cost of zeroing is bounded instead.
            static ZEROS: [u8; 8192] = [0; _];
            let length = buffer.len().min(ZEROS.len());
            read_once(socket, buffer[..length].write_copy_of_slice(&ZEROS[..length]), short_is_all)
        }
    }
}

/// One write, which like a plain one raises no `SIGPIPE` on Linux.
#[inline]
pub(super) fn write_slices<S: Socket>(socket: &S, slices: &[io::IoSlice<'_>]) -> io::Result<usize>
where
    for<'a> &'a S: io::Write,
{
    cfg_select! {
        any(target_os = "linux", target_os = "android") => { crate::base::sys::send_vectored(socket.as_fd(), slices) }
        _ => { io::Write::write_vectored(&mut &*socket, slices) }
    }
}

/// The methods and traits of a stream. `$short_is_all` is for [`read_once`].
macro_rules! stream {
    ($name:ident, $address:ty, $short_is_all:expr) => {
        impl $name {
            /// The address of the other end.
            pub fn peer_addr(&self) -> io::Result<$address> {
                self.0.get().peer_addr()
            }

            /// Closes one direction or both. After `Shutdown::Write` the peer reads what was sent
            /// and then the end of file, and can still answer.
            pub fn shutdown(&self, how: std::net::Shutdown) -> io::Result<()> {
                match self.0.get().shutdown(how) {
                    // The peer has reset the connection, so it is closed already.
                    Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(()),
                    result => result,
                }
            }

            /// Waits for some bytes, and returns how many it put in `buffer`. Zero means the end,
            /// unless `buffer` is empty.
            ///
            /// # Cancel safety
            /// No bytes have been taken.
            #[inline]
            pub fn read(
                &self,
                buffer: &mut [u8],
            ) -> impl Future<Output = io::Result<usize>> + Send {
                self.0.operation(Direction::Read, move |socket| {
                    super::stream::read_once(socket, buffer, $short_is_all)
                })
            }

            /// Fills `buffer`, or fails with `UnexpectedEof`.
            ///
            /// # Cancel safety
            /// An unknown number of bytes has been taken.
            #[inline]
            pub fn read_exact(&self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<()>> + Send {
                crate::io::read_exact(self, buffer)
            }

            /// Waits for room, writes some of `bytes`, and returns how many.
            ///
            /// # Cancel safety
            /// Nothing has been written.
            #[inline]
            pub fn write(&self, bytes: &[u8]) -> impl Future<Output = io::Result<usize>> + Send {
                self.0.when_ready(Direction::Write, move |mut socket| {
                    io::Write::write(&mut socket, bytes)
                })
            }

            /// Like [`write`](Self::write), from several slices in one system call.
            ///
            /// # Cancel safety
            /// Nothing has been written.
            #[inline]
            pub fn write_vectored(
                &self,
                slices: &[io::IoSlice<'_>],
            ) -> impl Future<Output = io::Result<usize>> + Send {
                self.0.when_ready(Direction::Write, move |socket| {
                    super::stream::write_slices(socket, slices)
                })
            }

            /// Writes all of `bytes`. Those of another writer may come in between.
            ///
            /// # Cancel safety
            /// An unknown part of `bytes` has been written.
            #[inline]
            pub fn write_all(&self, bytes: &[u8]) -> impl Cps<Output = io::Result<()>> + Send {
                crate::io::write_all(self, bytes)
            }

            /// Waits until [`try_read`](Self::try_read) may succeed, so that an idle connection
            /// needs no buffer. It makes no system call, and can be wrong: call both in a loop.
            ///
            /// # Cancel safety
            /// It has no effect.
            #[inline]
            pub fn readable(&self) -> impl Future<Output = io::Result<()>> + Send {
                self.0.when_ready(Direction::Read, |_| Ok(()))
            }

            /// Like [`readable`](Self::readable), for [`try_write`](Self::try_write).
            ///
            /// # Cancel safety
            /// It has no effect.
            #[inline]
            pub fn writable(&self) -> impl Future<Output = io::Result<()>> + Send {
                self.0.when_ready(Direction::Write, |_| Ok(()))
            }

            /// Like [`read`](Self::read), but fails with `WouldBlock` instead of waiting.
            #[inline]
            pub fn try_read(&self, buffer: &mut [u8]) -> io::Result<usize> {
                self.0.try_now(Direction::Read, |socket| {
                    super::stream::read_once(socket, buffer, $short_is_all)
                })
            }

            /// Like [`write`](Self::write), but fails with `WouldBlock` instead of waiting.
            #[inline]
            pub fn try_write(&self, bytes: &[u8]) -> io::Result<usize> {
                self.0.try_now(Direction::Write, |mut socket| {
                    io::Write::write(&mut socket, bytes).map(Into::into)
                })
            }
        }

        stream!(@traits $name, $name);
        stream!(@traits $name, &$name);

        #[cfg(any(feature = "futures-io", feature = "hyper", feature = "tokio"))]
        impl $name {
            /// See `read_uninit` for what the adapters rely on.
            #[cfg(any(feature = "hyper", feature = "tokio"))]
            pub(crate) fn poll_read_uninit(
                &mut self,
                cx: &std::task::Context<'_>,
                buffer: &mut [std::mem::MaybeUninit<u8>],
            ) -> std::task::Poll<io::Result<usize>> {
                self.0.poll_detached(cx, Direction::Read, |socket| {
                    super::stream::read_uninit(socket, buffer, $short_is_all)
                })
            }

            #[cfg(feature = "futures-io")]
            pub(crate) fn poll_read_some(
                &mut self,
                cx: &std::task::Context<'_>,
                buffer: &mut [u8],
            ) -> std::task::Poll<io::Result<usize>> {
                self.0.poll_detached(cx, Direction::Read, |socket| {
                    super::stream::read_once(socket, buffer, $short_is_all)
                })
            }

            pub(crate) fn poll_write_some(
                &mut self,
                cx: &std::task::Context<'_>,
                bytes: &[u8],
            ) -> std::task::Poll<io::Result<usize>> {
                self.0.poll_detached(cx, Direction::Write, |mut socket| {
                    io::Write::write(&mut socket, bytes).map(Into::into)
                })
            }

            pub(crate) fn poll_write_slices(
                &mut self,
                cx: &std::task::Context<'_>,
                slices: &[io::IoSlice<'_>],
            ) -> std::task::Poll<io::Result<usize>> {
                self.0.poll_detached(cx, Direction::Write, |socket| {
                    super::stream::write_slices(socket, slices).map(Into::into)
                })
            }
        }
    };

    (@traits $name:ident, $type:ty) => {
        impl crate::io::Read for $type {
            #[inline]
            fn read(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<usize>> + Send {
                $name::read(self, buffer)
            }
        }

        impl crate::io::Write for $type {
            #[inline]
            fn write(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<usize>> + Send {
                $name::write(self, bytes)
            }

            #[inline]
            fn write_vectored(
                &mut self,
                slices: &[io::IoSlice<'_>],
            ) -> impl Cps<Output = io::Result<usize>> + Send {
                $name::write_vectored(self, slices)
            }

            fn flush(&mut self) -> impl Cps<Output = io::Result<()>> + Send {
                std::future::poll_fn(|cx| crate::continuation::budget::spend(cx).map(Ok))
            }
        }
    };
}
