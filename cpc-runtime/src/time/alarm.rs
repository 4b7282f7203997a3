//! A timer for frames that belong to no thread. A timer wakes only a thread, so one sleeps for them.

use super::clock::When;
use super::{now, sleep_until};
use crate::{JoinHandle, spawn};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

pub(super) struct Alarm {
    /// `None` never comes.
    deadline: Option<Instant>,
    sleeper: Option<JoinHandle<()>>,
}

impl Alarm {
    pub(super) fn new(when: When) -> Self {
        let deadline = match when {
            When::After(delay) => now().checked_add(delay),
            When::At(instant) => Some(instant),
        };
        Self { deadline, sleeper: None }
    }
}

impl Future for Alarm {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<()> {
        let Some(deadline) = self.deadline else { return Poll::Pending };
        if deadline <= now() {
            return Poll::Ready(());
        }
        let sleeper = self.sleeper.get_or_insert_with(|| spawn(sleep_until(deadline)));
        if Pin::new(sleeper).poll(task).is_ready() {
            // It may have been cancelled with its runtime, so the next poll looks at the clock.
            self.sleeper = None;
            task.waker().wake_by_ref();
        }
        Poll::Pending
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.sleeper.as_ref().inspect(|sleeper| sleeper.cancel());
    }
}
