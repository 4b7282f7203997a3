//! The reading traits of futures, tokio and hyper. The last two lend buffers that are not initialised.

use crate::library::net;
use std::io::Result;
use std::pin::Pin;
use std::task::{Context, Poll};

macro_rules! adapt {
    ($stream:ty) => {
        #[cfg(feature = "futures-io")]
        impl futures_io::AsyncRead for $stream {
            fn poll_read(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buffer: &mut [u8],
            ) -> Poll<Result<usize>> {
                self.get_mut().poll_read_some(cx, buffer)
            }
        }

        #[cfg(feature = "tokio")]
        impl tokio::io::AsyncRead for $stream {
            fn poll_read(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buffer: &mut tokio::io::ReadBuf<'_>,
            ) -> Poll<Result<()>> {
                // SAFETY: the read stores only initialised bytes, `count` of them at the front.
                unsafe {
                    let read = self.get_mut().poll_read_uninit(cx, buffer.unfilled_mut());
                    let count = std::task::ready!(read)?;
                    buffer.assume_init(count);
                    buffer.advance(count);
                }
                Ok(()).into()
            }
        }

        #[cfg(feature = "hyper")]
        impl hyper::rt::Read for $stream {
            fn poll_read(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                mut buffer: hyper::rt::ReadBufCursor<'_>,
            ) -> Poll<Result<()>> {
                // SAFETY: the read stores only initialised bytes, `count` of them at the front.
                unsafe {
                    let read = self.get_mut().poll_read_uninit(cx, buffer.as_mut());
                    buffer.advance(std::task::ready!(read)?);
                }
                Ok(()).into()
            }
        }
    };
}

adapt!(net::TcpStream);
#[cfg(unix)]
adapt!(net::UnixStream);
