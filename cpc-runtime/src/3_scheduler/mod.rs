//! Which worker runs which thread, and when workers sleep.

mod current;
mod encore;
pub(crate) mod event_loop;
mod heartbeat;
mod hooks;
mod idle;
mod linger;
pub(crate) mod lock;
#[cfg(all(test, cpc_loom))]
mod models;
mod parker;
mod queue;
mod remote;
mod retreat;
mod run;
mod search;
mod shared;
mod simulation;
mod spawn;
mod stack;
pub(crate) mod thread;
pub(crate) mod thread_pool;
mod thread_slot;
mod ticker;
pub(crate) mod time;
mod upkeep;
mod worker;

pub(crate) use current::{
    as_closure, as_worker, assert_may_block, current_runtime, enter, is_inside, on_worker, wait,
    with_runtime, with_worker,
};
pub(crate) use hooks::{Hooks, Wrapper};
pub(crate) use parker::Parker;
use remote::Remote;
pub(crate) use shared::{Settings, Shared};
pub(crate) use worker::{Role, Worker};
