//! `AsyncRead` and `AsyncWrite` of the `futures` crates, for the streams.

use crate::library::net;
use futures_io::{AsyncRead, AsyncWrite};
use std::io::{IoSlice, Result};
use std::net::Shutdown;
use std::pin::Pin;
use std::task::{Context, Poll};

macro_rules! adapt {
    ($stream:ty) => {
        impl AsyncRead for $stream {
            fn poll_read(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buffer: &mut [u8],
            ) -> Poll<Result<usize>> {
                self.get_mut().poll_read_some(cx, buffer)
            }
        }

        /// Closing shuts down the writing direction.
        impl AsyncWrite for $stream {
            fn poll_write(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                bytes: &[u8],
            ) -> Poll<Result<usize>> {
                self.get_mut().poll_write_some(cx, bytes)
            }

            fn poll_write_vectored(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                slices: &[IoSlice<'_>],
            ) -> Poll<Result<usize>> {
                self.get_mut().poll_write_slices(cx, slices)
            }

            fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
                Ok(()).into()
            }

            fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
                self.shutdown(Shutdown::Write).into()
            }
        }
    };
}

adapt!(net::TcpStream);
#[cfg(unix)]
adapt!(net::UnixStream);
