//! Receivers that are polled as streams.
//!
//! Such a receiver has no future whose drop would say that it has stopped waiting. In the queue it
//! could swallow the wake-up of a message. So it stays outside, and a message that finds the queue
//! empty wakes all of them.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker, ready};

use super::Receiver;
use crate::base::lock;
use crate::continuation::budget;

pub(super) type Key = NonZero<u64>;

/// As a waker, it wakes each of them once.
#[derive(Default)]
pub(super) struct Watchers(Mutex<List>);

#[derive(Default)]
struct List {
    wakers: BTreeMap<Key, Waker>,
    issued: u64,
}

impl Watchers {
    /// Returns the waker that is replaced, to be dropped after the unlock.
    fn insert(&self, key: &mut Option<Key>, waker: Waker) -> Option<Waker> {
        let mut list = lock(&self.0);
        let key = *key.get_or_insert_with(|| {
            list.issued += 1;
            Key::new(list.issued).expect("keys start at one")
        });
        list.wakers.insert(key, waker)
    }
}

impl Wake for Watchers {
    fn wake(self: Arc<Self>) {
        let wakers = std::mem::take(&mut lock(&self.0).wakers);
        wakers.into_values().for_each(Waker::wake);
    }
}

impl<T> Receiver<T> {
    /// One poll of a `recv` that has no future.
    pub(crate) fn poll_message(&mut self, cx: &Context<'_>) -> Poll<Option<T>> {
        ready!(budget::spend(cx));
        let mut outcome = self.shared.lock().pop();
        if outcome.is_none() {
            let watchers = self.shared.shared.watchers.get_or_init(Arc::default);
            watchers.insert(&mut self.watcher, cx.waker().clone());
            // Declared before the guard, so that whichever waker ends up here drops after the unlock.
            let mut waker = Some(Waker::from(Arc::clone(watchers)));
            let mut locked = self.shared.lock();
            outcome = locked.pop();
            if outcome.is_none() {
                std::mem::swap(&mut locked.watchers, &mut waker);
            }
        }
        outcome.map_or(Poll::Pending, |outcome| Poll::Ready(outcome.finish().ok()))
    }

    pub(super) fn stop_watching(&self) {
        if let Some((key, watchers)) = self.watcher.zip(self.shared.shared.watchers.get()) {
            // The guard is a temporary, so the waker drops after the unlock.
            let _waker = lock(&watchers.0).wakers.remove(&key);
        }
    }
}
