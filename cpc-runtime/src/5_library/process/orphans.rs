//! Reaping children that were dropped before they ended.
//!
//! One OS thread does it for the whole process, while there are any, since the runtime may end
//! first. It asks after each at growing intervals, which takes no descriptor and no signal handler.

use crate::base::lock;
use std::collections::BTreeMap;
use std::process::Child;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

struct Orphans {
    /// Each with its last pause, by the time of the next look and its id.
    queue: BTreeMap<(Instant, u32), (Child, Duration)>,
    has_reaper: bool,
}

static ORPHANS: Mutex<Orphans> = Mutex::new(Orphans { queue: BTreeMap::new(), has_reaper: false });
static ADOPTED: Condvar = Condvar::new();

impl Orphans {
    fn look_after(&mut self, pause: Duration, child: Child) {
        self.queue.insert((Instant::now() + pause, child.id()), (child, pause));
    }
}

/// Reaps the child if it has ended.
pub(super) fn is_running(child: &mut Child) -> bool {
    matches!(child.try_wait(), Ok(None))
}

pub(super) fn adopt(child: Child) {
    let mut orphans = lock(&ORPHANS);
    orphans.look_after(FIRST_PAUSE, child);
    // If the thread cannot start, the next orphan tries again.
    orphans.has_reaper = orphans.has_reaper
        || std::thread::Builder::new().name("cpc-reaper".into()).spawn(reap).is_ok();
    ADOPTED.notify_one();
}

fn reap() {
    let mut orphans = lock(&ORPHANS);
    while let Some(first) = orphans.queue.first_entry() {
        if let Some(rest) = first.key().0.checked_duration_since(Instant::now()) {
            orphans = ADOPTED.wait_timeout(orphans, rest).unwrap_or_else(PoisonError::into_inner).0;
            continue;
        }
        let (mut child, pause) = first.remove();
        // A worker that drops a child must not wait for these system calls.
        drop(orphans);
        let is_running = is_running(&mut child);
        orphans = lock(&ORPHANS);
        if is_running {
            orphans.look_after(LONGEST_PAUSE.min(pause * 2), child);
        }
    }
    orphans.has_reaper = false;
}
