use cpc_runtime::{cps, spawn};

#[cps(local)]
fn local() {}

#[cps]
fn awaits_it() {
    local().await;
}

fn main() {
    spawn(local());
}
