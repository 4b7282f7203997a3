use cpc_runtime::{cps, yield_now};

#[macro_use]
#[path = "../support/lazy_vec.rs"]
mod lazy_vec;

#[cps(lifted)]
fn later(number: u32) -> u32 {
    yield_now().await;
    let make = || vec![number];
    make()()
}

fn main() {}
