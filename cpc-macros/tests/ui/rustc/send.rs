use cpc_runtime::{cps, yield_now};
use std::rc::Rc;

#[cps]
fn holds_rc() {
    let shared = Rc::new(1);
    yield_now().await;
    drop(shared);
}

#[cps]
fn takes_rc(_shared: Rc<u8>) {}

fn main() {}
