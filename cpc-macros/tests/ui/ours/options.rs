use cpc_runtime::cps;

#[cps(fast)]
fn unknown() {}

#[cps(local, local)]
fn twice() {}

#[cps(local, boxed)]
fn exclusive() {}

#[cps(lifted, pinned)]
fn two_routes() {}

#[cps(local, infer_send)]
fn two_mobilities() {}

#[cps(crate)]
fn without_value() {}

#[cpc_runtime::test(workers = 2, seed = 1)]
fn several_deterministic_workers() {}

#[cpc_runtime::test(seed = 1, seeds = 2)]
fn one_seed_and_many() {}

fn main() {
    let _ = (unknown(), twice(), exclusive(), without_value());
}
