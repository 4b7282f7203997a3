//! A runtime's idea of the time, real or virtual.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Milliseconds since the origin of a clock.
pub(crate) type Tick = u64;

/// About 139 years. A deadline this late never comes.
pub(super) const NEVER: Tick = 1 << 42;

#[derive(Clone, Copy, Debug)]
pub(crate) enum When {
    After(Duration),
    At(Instant),
}

/// Real clocks share it, so a deadline stays right when its future moves to another runtime.
static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

#[inline]
fn ticks(elapsed: Duration) -> Tick {
    elapsed.as_secs() * 1000 + u64::from(elapsed.subsec_millis())
}

#[inline]
pub(crate) fn real_tick() -> Tick {
    ticks(ORIGIN.elapsed())
}

pub(crate) struct Clock {
    origin: Instant,
    /// In deterministic mode, the time, which moves only when every thread waits.
    virtual_now: Option<AtomicU64>,
}

impl Clock {
    pub(crate) fn new(is_virtual: bool) -> Self {
        let origin = if is_virtual { Instant::now() } else { *ORIGIN };
        Self { origin, virtual_now: is_virtual.then(AtomicU64::default) }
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
        ticks(self.elapsed())
    }

    #[inline]
    pub(crate) fn now(&self) -> Instant {
        if self.virtual_now.is_some() { self.origin + self.elapsed() } else { Instant::now() }
    }

    pub(crate) fn time_until(&self, tick: Tick) -> Duration {
        Duration::from_millis(tick).saturating_sub(self.elapsed())
    }

    pub(crate) fn advance_to(&self, tick: Tick) {
        self.virtual_now.as_ref().expect("only virtual time is advanced").fetch_max(tick, Relaxed);
    }

    /// The first tick that is not before `when`, or `None` if `when` has come.
    #[inline]
    pub(crate) fn deadline(&self, when: When) -> Option<Tick> {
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
