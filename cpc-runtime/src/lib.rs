//! Millions of lightweight threads, compiled to continuations.
//!
//! A [`#[cps]`](cps) function means what an `async fn` with the same body means. The macro rewrites
//! it into heap frames, which a work-stealing event loop pushes and invokes. A thread pays only for
//! the frames that it has now, recursion needs no boxing and never overflows the native stack, and
//! [child threads](scope) and [blocking sections](blocking) can borrow from their parent.
//!
//! ```
//! use cpc_runtime::{cps, sleep, spawn};
//! use std::time::Duration;
//!
//! #[cps]
//! fn square(n: u64) -> u64 {
//!     sleep(Duration::from_millis(10)).await;
//!     n * n
//! }
//!
//! #[cpc_runtime::main]
//! fn main() {
//!     let threads: Vec<_> = (0..1000).map(|n| spawn(square(n))).collect();
//!     let mut sum = 0;
//!     for thread in threads {
//!         sum += thread.await.unwrap();
//!     }
//!     assert_eq!(sum, 332_833_500);
//! }
//! ```
//!
//! The technique is that of Gabriel Kerneis and Juliusz Chroboczek, *Continuation-Passing C:
//! compiling threads to events through continuations* (2012).

#![warn(missing_docs, missing_debug_implementations)]
#![allow(clippy::needless_doctest_main)]

// Each layer imports only from those before it. `docs/layers.md` describes them.
#[path = "0_base/mod.rs"]
mod base;

#[path = "1_memory/mod.rs"]
mod memory;

#[path = "2_continuation/mod.rs"]
mod continuation;

#[path = "3_scheduler/mod.rs"]
mod scheduler;

#[path = "4_runtime/mod.rs"]
mod runtime;

#[path = "5_library/mod.rs"]
mod library;

#[path = "6_adapters/mod.rs"]
mod adapters;

mod macros;

/// What generated code needs. It is not part of the API, and changes in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::continuation::generated::*;
    pub use crate::continuation::{Either, arm};
    pub use crate::library::choice::join;
    pub use crate::library::choice_macros::*;
    pub use crate::library::guard::with_guard;
    pub use crate::library::hosted::{AsFuture, into_future};

    /// The traits whose methods generated code calls.
    pub mod methods {
        pub use crate::continuation::generated::methods::*;
        pub use crate::library::hosted::AsFuture as _;
    }
}

/// The named types of calls. A program rarely needs to write them.
pub mod call {
    pub use crate::library::blocking::Blocking;
    pub use crate::library::choice::{Join, JoinAll, Select, SelectAll};
    pub use crate::library::guard::WithGuard;
    pub use crate::library::parallel::Parallel;
    pub use crate::library::scope::ScopeCall;
    pub use crate::library::spawn::YieldNow;
}

#[cfg(feature = "hyper")]
pub use adapters::hyper;
pub use continuation::{BoxCps, Cps, Either, LocalCps};
pub use library::blocking::{BlockingPool, blocking, detached};
pub use library::choice::{join, join_all, select, select_all};
pub use library::guard::with_guard;
pub use library::hosted::into_future;
pub use library::join_set::JoinSet;
pub use library::parallel::parallel;
#[cfg(unix)]
pub use library::process;
pub use library::scope::{Scope, ScopedJoinHandle, scope};
#[cfg(unix)]
pub use library::signal;
pub use library::spawn::{spawn, spawn_local, yield_now};
pub use library::{fs, io, net, sync, time};
pub use runtime::{Builder, Dump, Handle, Metrics, Runtime, block_on};
pub use scheduler::thread::{JoinError, JoinHandle, LocalKey};
#[doc(no_inline)]
pub use time::{Elapsed, sleep, sleep_until, timeout};

/// Makes a function a cps function, in which `.await` may suspend the thread.
///
/// The function means what an edition 2024 `async fn` with the same body means. Calling it makes
/// an `impl Cps<Output = T> + Send`, which does nothing until it is awaited or spawned.
///
/// | option | effect |
/// |---|---|
/// | `local` | The function may hold values that are not `Send`, and returns `impl LocalCps<Value = T>`. |
/// | `infer_send` | The call is `Send` exactly if the `async fn` would be, so generic code needs no bounds. |
/// | `boxed` | It returns a [`BoxCps`], so a trait with such methods works as `dyn Trait`. |
/// | `tail` | Each `.await` in tail position must be a tail call, or the function does not compile. |
/// | `lifted` | The macro must transform the body itself, or the function does not compile. By default it does where it can. |
/// | `pinned` | rustc transforms the body, which then has one heap frame for each call. |
/// | `crate = path` | The path of this crate, if it is renamed or re-exported. |
///
/// ```
/// use cpc_runtime::{block_on, cps};
///
/// #[cps]
/// fn depth(n: u32) -> u32 {
///     if n == 0 { 0 } else { depth(n - 1).await + 1 }
/// }
///
/// assert_eq!(block_on(depth(1_000_000)), 1_000_000);
/// ```
pub use cpc_macros::cps;

/// Runs the body of `main` as a local cps function, on a new [`Runtime`].
///
/// It takes `workers = n`, `crate = path`, and `seed = n` for
/// [deterministic mode](Builder::deterministic).
///
/// ```
/// #[cpc_runtime::main(workers = 2)]
/// fn main() -> std::io::Result<()> {
///     cpc_runtime::yield_now().await;
///     Ok(())
/// }
/// ```
pub use cpc_macros::main;

/// Like [`main`], for a test.
///
/// With `seeds = n` the test runs in [deterministic mode](Builder::deterministic) once for each
/// seed below `n`, and names the seed that fails. `seed = n` replays that run.
///
/// ```
/// #[cpc_runtime::test(seeds = 100)]
/// fn an_hour_takes_no_time() {
///     cpc_runtime::sleep(std::time::Duration::from_secs(3600)).await;
/// }
/// ```
pub use cpc_macros::test;
