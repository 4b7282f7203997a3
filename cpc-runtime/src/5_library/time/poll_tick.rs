//! An interval that is polled as a stream, and so has to keep its timer itself.

use super::{Interval, sleep, sleep_until};
use crate::into_future;
use std::fmt;
use std::pin::Pin;
use std::sync::{Mutex, PoisonError};
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

/// The mutex is never locked. It keeps `Interval` `Sync` and unwind safe.
#[derive(Default)]
pub(super) struct KeptWait(Option<Box<Mutex<Wait>>>);

struct Wait {
    sleep: Pin<Box<dyn Future<Output = ()> + Send>>,
    was_in_time: bool,
    waker: Option<Waker>,
}

impl KeptWait {
    fn get(&mut self) -> Option<&mut Wait> {
        Some(self.0.as_mut()?.get_mut().unwrap_or_else(PoisonError::into_inner))
    }

    /// The schedule has changed, so whoever waits must poll again.
    pub(super) fn restart(&mut self) {
        if let Some(waker) = std::mem::take(self).get().and_then(|wait| wait.waker.take()) {
            waker.wake();
        }
    }
}

impl fmt::Debug for KeptWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeptWait").finish_non_exhaustive()
    }
}

impl Interval {
    /// One poll of a `tick` that has no frame.
    pub(crate) fn poll_due(&mut self, cx: &mut Context<'_>) -> Poll<Instant> {
        if self.wait.0.is_none() {
            let sleep = Box::pin(into_future(self.next.map_or(sleep(Duration::MAX), sleep_until)));
            let was_in_time = self.next.is_some_and(|due| self.is_in_time(due));
            self.wait.0 = Some(Box::new(Mutex::new(Wait { sleep, was_in_time, waker: None })));
        }
        let wait = self.wait.get().expect("it has just been made");
        let poll = wait.sleep.as_mut().poll(cx);
        wait.waker = poll.is_pending().then(|| cx.waker().clone());
        ready!(poll);
        let (due, was_in_time) = (self.next.expect("only a deadline comes"), wait.was_in_time);
        self.schedule_after(due, was_in_time);
        Poll::Ready(due)
    }
}
