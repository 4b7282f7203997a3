//! Reading the clock.

use crate::scheduler;
use std::time::Instant;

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
    scheduler::with_runtime(|runtime| {
        runtime.map_or_else(Instant::now, |runtime| runtime.clock.now())
    })
}
