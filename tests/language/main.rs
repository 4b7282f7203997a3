//! What `#[cps]` does that `async fn` has no counterpart for. The comparison with `async fn` is in
//! the generator's tests.

mod blocks;
mod choice;
mod destructors;
mod frames;
mod infer_send;
mod macros;
mod pinned;
mod receivers;
mod spans;
mod tail_calls;
mod traits;

use cpc_runtime::{LocalCps, Runtime};

fn run<C: LocalCps>(call: C) -> C::Value {
    Runtime::builder().workers(1).build().unwrap().block_on(call)
}
