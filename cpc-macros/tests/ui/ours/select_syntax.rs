use cpc_runtime::{cps, select, yield_now};

#[cps]
fn empty() {
    select! {}
}

#[cps]
fn else_comes_first() {
    select! { else => {} () = yield_now() => {} }
}

#[cps]
fn not_a_call() {
    select! { n = 5 => n }
}

fn main() {}
