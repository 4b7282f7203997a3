//! Which worker runs which thread, and when workers sleep.

mod current;
mod idle;
#[cfg(all(test, cpc_loom))]
mod models;
mod parker;
pub(crate) mod reactor;
mod run;
mod search;
mod seat;
mod shared;
mod simulation;
mod worker;

pub(crate) use current::{
    context_pointer, current_runtime, enter, host_context, is_inside, outside_context, schedule,
    with_ambient_runtime, with_context, with_lent_context,
};
pub(crate) use seat::Seat;
pub(crate) use shared::{Settings, Shared, plain_root};
pub(crate) use worker::{Role, Worker};
