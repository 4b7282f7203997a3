//! The synchronisation primitives, polled by hand and raced between OS threads.

mod barrier;
mod channel;
mod closing;
mod condvar;
mod locks;
mod ownership;
mod races;
mod resources;
mod room;
mod semaphore;

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};

#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

/// A future that is polled by hand, with a waker of its own.
struct Task<F> {
    future: Pin<Box<F>>,
    flag: Arc<Flag>,
}

impl<F: Future> Task<F> {
    fn new(future: F) -> Self {
        Self { future: Box::pin(future), flag: Arc::default() }
    }

    /// Polls until the future is ready or really waits, past any turn that the budget ends.
    fn poll(&mut self) -> Poll<F::Output> {
        let waker = Waker::from(Arc::clone(&self.flag));
        loop {
            self.flag.0.store(false, SeqCst);
            let poll = self.future.as_mut().poll(&mut Context::from_waker(&waker));
            if poll.is_ready() || !self.is_woken() {
                return poll;
            }
        }
    }

    fn is_woken(&self) -> bool {
        self.flag.0.load(SeqCst)
    }

    /// The output of a task that must have been woken.
    #[track_caller]
    fn resume(mut self) -> F::Output {
        assert!(self.is_woken(), "the task was not woken");
        let Poll::Ready(output) = self.poll() else { panic!("the task still waits") };
        output
    }
}

/// Starts a future that must wait.
#[track_caller]
fn waiting<F: Future>(future: F) -> Task<F> {
    let mut task = Task::new(future);
    assert!(task.poll().is_pending(), "the task did not wait");
    task
}

/// Runs a future that must not wait.
#[track_caller]
fn now<F: Future>(future: F) -> F::Output {
    let Poll::Ready(output) = Task::new(future).poll() else { panic!("the task waits") };
    output
}
