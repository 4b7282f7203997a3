// Runs a case, compiled as an `async fn`, on the simplest possible executor.

use crate::runner::STUCK;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Waker};

pub type Thread = std::pin::Pin<Box<dyn Future<Output = ()> + Send>>;

pub fn start(case: impl Future<Output = ()> + Send + 'static) -> Thread {
    Box::pin(case)
}

pub mod exports {
    pub async fn yield_now() {
        let mut yielded = false;
        std::future::poll_fn(|_| {
            if std::mem::replace(&mut yielded, true) {
                super::Poll::Ready(())
            } else {
                super::Poll::Pending
            }
        })
        .await
    }
}

pub struct Executor;

impl Executor {
    pub fn new() -> Executor {
        Executor
    }

    pub fn returns(&self, start: fn() -> Thread) -> bool {
        let outcome = std::panic::catch_unwind(|| {
            let mut thread = start();
            while !STUCK.load(SeqCst) {
                if thread.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready() {
                    return true;
                }
            }
            false
        });
        matches!(outcome, Ok(true))
    }
}
