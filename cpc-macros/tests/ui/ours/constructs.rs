use cpc_runtime::{cps, yield_now};
use std::future::ready;

macro_rules! pair {
    ($a:ident, $b:ident) => { ($a, $b) };
}

#[cps]
fn await_in_closure() {
    (0..3).for_each(|_| yield_now().await);
}

#[cps]
fn pattern_from_macro() {
    let pair!(a, b) = (1, 2);
    yield_now().await;
}

#[cps]
fn guard_on_index(numbers: Vec<u8>) {
    match numbers[0] {
        n if ready(n > 0).await => {}
        _ => {}
    }
}

#[cps]
fn let_in_guard(number: Option<u8>) {
    match 1 {
        _ if let Some(_) = ready(number).await => {}
        _ => {}
    }
}

#[cps]
fn cfg_on_closure_parameter() {
    let _ = |#[cfg(any())] absent: u8| {};
}

#[cps]
fn suspending_message() {
    assert_eq!(1, 1, "{}", ready("message").await);
}

#[cps]
fn change_that_is_not_resolved(mut text: String) {
    ready(()).await;
    text.repeat(const {
        text = String::new();
        1
    });
}

fn main() {}
