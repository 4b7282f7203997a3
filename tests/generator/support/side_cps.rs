// Runs a case on the real runtime.

use crate::runner::STUCK;
use cpc_runtime::{JoinHandle, Runtime, cps, yield_now};
use std::sync::atomic::Ordering::SeqCst;

pub use cpc_runtime::spawn as start;

pub type Thread = JoinHandle<()>;

pub mod exports {
    pub use cpc_runtime::{cps, yield_now};
}

pub struct Executor(Runtime);

impl Executor {
    pub fn new() -> Executor {
        Executor(Runtime::builder().workers(1).build().expect("the runtime starts"))
    }

    pub fn returns(&self, start: fn() -> Thread) -> bool {
        self.0.block_on(drive(start))
    }
}

#[cps] fn drive(start: fn() -> Thread) -> bool {
    let thread = start();
    while !thread.is_finished() {
        if STUCK.load(SeqCst) {
            thread.cancel();
            break;
        }
        yield_now().await;
    }
    thread.await.is_ok()
}
