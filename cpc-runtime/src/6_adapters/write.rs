//! The writing traits of futures, tokio and hyper, which differ in little but their names.

use crate::library::net;
use std::io::{IoSlice, Result};
use std::net::Shutdown;
use std::pin::Pin;
use std::task::{Context, Poll};

macro_rules! adapt {
    ($trait:path, $close:ident $(, $is_vectored:ident)?) => {
        adapt!(@for net::TcpStream, $trait, $close $(, $is_vectored)?);
        #[cfg(unix)]
        adapt!(@for net::UnixStream, $trait, $close $(, $is_vectored)?);
    };

    (@for $stream:ty, $trait:path, $close:ident $(, $is_vectored:ident)?) => {
        /// Closing shuts down the writing direction.
        impl $trait for $stream {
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

            $(fn $is_vectored(&self) -> bool {
                true
            })?

            fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
                Ok(()).into()
            }

            fn $close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
                self.shutdown(Shutdown::Write).into()
            }
        }
    };
}

#[cfg(feature = "futures-io")]
adapt!(futures_io::AsyncWrite, poll_close);
#[cfg(feature = "hyper")]
adapt!(hyper::rt::Write, poll_shutdown, is_write_vectored);
#[cfg(feature = "tokio")]
adapt!(tokio::io::AsyncWrite, poll_shutdown, is_write_vectored);
