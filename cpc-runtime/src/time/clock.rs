//! A runtime's idea of the time, real or virtual.

use crate::scheduler;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Milliseconds since the runtime was built.
pub(crate) type Tick = u64;

/// About 139 years. A deadline this late never comes.
pub(super) const NEVER: Tick = 1 << 42;

#[derive(Clone, Copy, Debug)]
pub(super) enum When {
    After(Duration),
    At(Instant),
}

pub(crate) struct Clock {
    origin: Instant,
    /// In deterministic mode, the time, which moves only when every thread waits.
    virtual_now: Option<AtomicU64>,
}

impl Clock {
    pub(crate) fn new(is_virtual: bool) -> Self {
        Self { origin: Instant::now(), virtual_now: is_virtual.then(AtomicU64::default) }
    }

    #[inline]
    fn elapsed(&self) -> Duration {
        match &self.virtual_now {
            Some(now) => Duration::from_millis(now.load(Relaxed)),
            None => self.origin.elapsed(),
        }
    }

    #[inline]
    pub(crate) fn tick(&self) -> Tick {
        let elapsed = self.elapsed();
        elapsed.as_secs() * 1000 + u64::from(elapsed.subsec_millis())
    }

    pub(crate) fn time_until(&self, tick: Tick) -> Duration {
        Duration::from_millis(tick).saturating_sub(self.elapsed())
    }

    pub(crate) fn advance_to(&self, tick: Tick) {
        self.virtual_now.as_ref().expect("only virtual time is advanced").fetch_max(tick, Relaxed);
    }

    /// The first tick that is not before `when`, or `None` if `when` has come.
    #[inline]
    pub(super) fn deadline(&self, when: When) -> Option<Tick> {
        let since_origin = match when {
            When::After(delay) if delay.is_zero() => return None,
            When::After(delay) => self.elapsed().saturating_add(delay),
            When::At(instant) => Some(instant.saturating_duration_since(self.origin))
                .filter(|at| *at > self.elapsed())?,
        };
        let millis = u64::from(since_origin.subsec_nanos().div_ceil(1_000_000));
        Some((since_origin.as_secs().min(NEVER) * 1000 + millis).min(NEVER))
    }
}

/// The current time as the runtime sees it: [`Instant::now`], or virtual time in
/// [deterministic mode](crate::Builder::deterministic).
///
/// ```
/// use cpc_runtime::{sleep, time::now};
/// use std::time::Duration;
///
/// #[cpc_runtime::main(seed = 1)]
/// fn main() {
///     let start = now();
///     sleep(Duration::from_secs(3600)).await;
///     assert_eq!(now() - start, Duration::from_secs(3600));
/// }
/// ```
pub fn now() -> Instant {
    scheduler::with_context(|cx| match cx.map(|cx| &cx.worker.shared.clock) {
        Some(clock) if clock.virtual_now.is_some() => clock.origin + clock.elapsed(),
        _ => Instant::now(),
    })
}
