//! What all sockets have in common, and what the datagram sockets have.

/// Conversions and accessors for `$name`, a wrapper of a `Source` of mio's type of that name.
macro_rules! socket {
    ($name:ident, $std:ty, $address:ty) => {
        impl $name {
            /// Registers a socket of `std` with the current runtime, in non-blocking mode. Use it
            /// for options that this type does not set. It fails outside a runtime.
            pub fn from_std(socket: $std) -> std::io::Result<Self> {
                socket.set_nonblocking(true)?;
                $crate::io::Source::new(mio::net::$name::from_std(socket)).map(Self)
            }

            /// Leaves the event loop, and returns the socket in blocking mode.
            pub fn into_std(self) -> std::io::Result<$std> {
                let socket = <$std>::from(self.0.into_inner());
                socket.set_nonblocking(false)?;
                Ok(socket)
            }

            /// The address that the socket is bound to.
            pub fn local_addr(&self) -> std::io::Result<$address> {
                self.0.get().local_addr()
            }

            /// Takes the socket's pending error (`SO_ERROR`).
            pub fn take_error(&self) -> std::io::Result<Option<std::io::Error>> {
                self.0.get().take_error()
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.get().fmt(f)
            }
        }

        #[cfg(unix)]
        impl std::os::fd::AsFd for $name {
            fn as_fd(&self) -> std::os::fd::BorrowedFd<'_> {
                self.0.get().as_fd()
            }
        }

        #[cfg(unix)]
        impl std::os::fd::AsRawFd for $name {
            fn as_raw_fd(&self) -> std::os::fd::RawFd {
                self.0.get().as_raw_fd()
            }
        }
    };
}

/// What a listener's `Stream` is made of.
macro_rules! listener {
    ($name:ident, $stream:ident) => {
        #[cfg(feature = "stream")]
        impl $name {
            pub(crate) fn poll_connection(
                &mut self,
                cx: &std::task::Context<'_>,
            ) -> std::task::Poll<io::Result<$stream>> {
                self.0
                    .poll_detached(cx, Direction::Read, |socket| socket.accept().map(Into::into))
                    .map(|accepted| self.0.adopt(accepted?.0).map($stream))
            }
        }
    };
}

/// The methods that are the same for each kind of datagram.
macro_rules! datagram {
    ($name:ident, $address:ty) => {
        impl $name {
            /// The address that the socket is connected to.
            pub fn peer_addr(&self) -> io::Result<$address> {
                self.0.get().peer_addr()
            }

            /// Sends one datagram to the connected peer.
            ///
            /// # Cancel safety
            /// Nothing has been sent.
            #[inline]
            pub fn send(&self, bytes: &[u8]) -> impl Future<Output = io::Result<usize>> + Send {
                self.0.when_ready(Direction::Write, move |socket| socket.send(bytes))
            }

            /// Receives one datagram, and returns its length. What does not fit is discarded.
            ///
            /// # Cancel safety
            /// No datagram has been taken.
            #[inline]
            pub fn recv(
                &self,
                buffer: &mut [u8],
            ) -> impl Future<Output = io::Result<usize>> + Send {
                self.0.when_ready(Direction::Read, move |socket| socket.recv(buffer))
            }

            /// Like [`recv`](Self::recv), and also returns the sender.
            ///
            /// # Cancel safety
            /// No datagram has been taken.
            #[inline]
            pub fn recv_from(
                &self,
                buffer: &mut [u8],
            ) -> impl Future<Output = io::Result<(usize, $address)>> + Send {
                self.0.when_ready(Direction::Read, move |socket| socket.recv_from(buffer))
            }

            /// Waits until [`try_recv`](Self::try_recv) or [`try_recv_from`](Self::try_recv_from)
            /// may succeed. It makes no system call, and can be wrong: call both in a loop.
            ///
            /// # Cancel safety
            /// It has no effect.
            #[inline]
            pub fn readable(&self) -> impl Future<Output = io::Result<()>> + Send {
                self.0.when_ready(Direction::Read, |_| Ok(()))
            }

            /// Like [`readable`](Self::readable), for [`try_send`](Self::try_send).
            ///
            /// # Cancel safety
            /// It has no effect.
            #[inline]
            pub fn writable(&self) -> impl Future<Output = io::Result<()>> + Send {
                self.0.when_ready(Direction::Write, |_| Ok(()))
            }

            /// Like [`send`](Self::send), but fails with `WouldBlock` instead of waiting.
            #[inline]
            pub fn try_send(&self, bytes: &[u8]) -> io::Result<usize> {
                self.0.try_now(Direction::Write, |socket| socket.send(bytes).map(Into::into))
            }

            /// Like [`recv`](Self::recv), but fails with `WouldBlock` instead of waiting.
            #[inline]
            pub fn try_recv(&self, buffer: &mut [u8]) -> io::Result<usize> {
                self.0.try_now(Direction::Read, |socket| socket.recv(buffer).map(Into::into))
            }

            /// Like [`recv_from`](Self::recv_from), but fails with `WouldBlock` instead of waiting.
            #[inline]
            pub fn try_recv_from(&self, buffer: &mut [u8]) -> io::Result<(usize, $address)> {
                self.0.try_now(Direction::Read, |socket| socket.recv_from(buffer).map(Into::into))
            }
        }
    };
}
