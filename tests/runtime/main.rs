//! The behaviour of the runtime, through its public API.
//!
//! `CPC_TEST_SMALL=1` scales the large tests down, for valgrind and the sanitizers.

mod blocking;
mod builder;
mod cancellation;
mod choice;
mod depth;
mod deterministic;
mod examples;
mod fairness;
mod handle;
mod inspection;
mod into_future;
mod join_set;
mod layouts;
mod local;
mod panics;
mod parallel;
mod process;
mod replies;
mod scheduling;
mod scope;
mod shutdown;
mod support;
mod threads;
mod time;
