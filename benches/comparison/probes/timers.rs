//! Each peer's way to sleep.

use crate::workloads::executors::{AsyncOnCpc, Executor, Smol, Tokio};
use crate::workloads::stacks::{May, OsThreads, Stacks};
use std::time::{Duration, Instant};

/// These return the peer's own future, since a wrapper would add to the size of each task.
pub trait Timers: Executor {
    fn sleep(duration: Duration) -> impl Future + Send;
    fn sleep_until(deadline: Instant) -> impl Future + Send;
}

impl Timers for Tokio {
    fn sleep(duration: Duration) -> impl Future + Send {
        tokio::time::sleep(duration)
    }

    fn sleep_until(deadline: Instant) -> impl Future + Send {
        tokio::time::sleep_until(deadline.into())
    }
}

impl Timers for Smol {
    fn sleep(duration: Duration) -> impl Future + Send {
        smol::Timer::after(duration)
    }

    fn sleep_until(deadline: Instant) -> impl Future + Send {
        smol::Timer::at(deadline)
    }
}

impl Timers for AsyncOnCpc {
    fn sleep(duration: Duration) -> impl Future + Send {
        cpc_runtime::into_future(cpc_runtime::sleep(duration))
    }

    fn sleep_until(deadline: Instant) -> impl Future + Send {
        cpc_runtime::into_future(cpc_runtime::sleep_until(deadline))
    }
}

pub trait Sleep: Stacks {
    fn sleep(duration: Duration);
}

impl Sleep for May {
    fn sleep(duration: Duration) {
        may::coroutine::sleep(duration);
    }
}

impl Sleep for OsThreads {
    fn sleep(duration: Duration) {
        std::thread::sleep(duration);
    }
}
