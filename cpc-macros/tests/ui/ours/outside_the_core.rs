use cpc_runtime::{cps, yield_now};
use std::future::ready;

#[cps(lifted)]
fn unknown_macro() {
    unknown!();
}

#[cps(lifted)]
fn await_in_macro() {
    assert!(ready(true).await);
}

#[cps(lifted)]
fn partial_move(pair: (String, String)) {
    yield_now().await;
    drop(pair.0);
}

#[cps(lifted)]
fn pattern_leaves_a_part(pair: (String, String)) {
    let (_first, _) = pair;
    yield_now().await;
}

#[cps(lifted)]
fn closure_may_consume(text: String) {
    yield_now().await;
    let _later = || text.into_bytes();
}

#[cps(lifted)]
fn guard_suspends(number: u8) {
    match number {
        n if ready(n > 0).await => {}
        _ => {}
    }
}

#[cps(lifted)]
fn extended_temporary() {
    let _text = &String::new();
    yield_now().await;
}

#[cps(lifted)]
fn attribute() {
    #[allow(unused)]
    let unused = 1;
}

fn main() {}
