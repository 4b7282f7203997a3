use cpc_runtime::{cps, spawn, yield_now};
use std::rc::Rc;

#[cps]
fn needs_bounds<F: Future>(future: F) {
    future.await;
}

#[cps(infer_send)]
fn hold<T: Default>() {
    let _held = T::default();
    yield_now().await;
}

#[cps(infer_send, pinned)]
fn hold_pinned<T: Default>() {
    let _held = T::default();
    yield_now().await;
}

#[cps(infer_send)]
fn call_local() {
    local().await;
}

#[cps(local)]
fn local() {}

fn main() {
    spawn(hold::<Rc<u8>>());
    spawn(hold_pinned::<Rc<u8>>());
    spawn(call_local());
}
