#![deny(unused)]

use cpc_runtime::{cps, yield_now};

#[cps]
fn forgets_await() {
    yield_now();
    has_unused(1);
}

#[cps]
fn has_unused(parameter: u8) {
    let mut variable = 1;
    yield_now().await;
    std::future::ready(Ok::<u8, u8>(variable)).await;
}

fn main() {
    cpc_runtime::block_on(forgets_await());
}
