//! Waiting on an ordinary OS thread.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn new_waker() -> Waker {
    Arc::new(Unpark(thread::current())).into()
}

thread_local! {
    static WAKER: Waker = new_waker();
}

#[track_caller]
pub(super) fn block_on<F: Future>(operation: &'static str, future: F) -> F::Output {
    crate::runtime::assert_may_block(operation);
    let mut future = pin!(future);
    let mut run = |waker: &Waker| loop {
        match future.as_mut().poll(&mut Context::from_waker(waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::park(),
        }
    };
    // The cached waker may be gone if this is the destructor of another thread-local.
    WAKER.try_with(&mut run).unwrap_or_else(|_| run(&new_waker()))
}
