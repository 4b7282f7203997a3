//! `Stream` of the `futures` crates, for channel receivers, intervals and listeners.

use crate::library::{net, sync, time};
use futures_core::Stream;
use std::io::Result;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

/// It ends where [`recv`](sync::Receiver::recv) fails. Cancelling a wait loses no message, and
/// holds up no other receiver.
impl<T> Stream for sync::Receiver<T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().poll_message(cx)
    }
}

/// The values of [`tick`](time::Interval::tick), without end. Cancelling a wait consumes no tick.
impl Stream for time::Interval {
    type Item = Instant;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Instant>> {
        self.get_mut().poll_due(cx).map(Some)
    }
}

macro_rules! incoming {
    ($listener:ty, $stream:ty) => {
        /// The connections, without end: an error is an item. Cancelling a wait loses none.
        impl Stream for $listener {
            type Item = Result<$stream>;

            fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
                self.get_mut().poll_connection(cx).map(Some)
            }
        }
    };
}

incoming!(net::TcpListener, net::TcpStream);
#[cfg(unix)]
incoming!(net::UnixListener, net::UnixStream);
