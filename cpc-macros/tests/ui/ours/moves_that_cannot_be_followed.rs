use cpc_runtime::{block_on, cps, yield_now};
use std::future::ready;

#[cps]
fn field_of_inner_box(nested: (Box<(String, u8)>,)) {
    yield_now().await;
    let _bytes = nested.0.0.into_bytes();
}

#[cps]
fn pattern_in_move_closure(pair: (String, String)) {
    yield_now().await;
    let _first = move || {
        let (first, _) = pair;
        first
    };
}

#[cps]
fn refill_after_pattern(mut pair: (String, String)) {
    let (_first, _second) = pair;
    pair.0 = ready(String::new()).await;
}

macro_rules! first {
    ($pair:expr) => { $pair.0 };
}

#[cps]
fn macro_as_a_place(mut pair: ([u8; 2], u8)) {
    yield_now().await;
    first!(pair).reverse();
}

#[cps]
fn closure_takes_a_field_of_a_box(pair: Box<(String, String)>) {
    ready(None).await.unwrap_or_else(|| pair.0);
}

#[cps]
fn consuming_closure_is_cloned(text: String) {
    fn blocking(function: impl FnOnce() -> Vec<u8> + Clone) {
        function.clone()();
    }
    yield_now().await;
    blocking(|| text.into_bytes());
}

#[cps]
fn closure_takes_two_fields(pair: (String, String)) {
    ready(None).await.unwrap_or_else(|| (pair.1, pair.0));
}

fn main() {
    block_on(closure_takes_two_fields(Default::default()));
    block_on(closure_takes_a_field_of_a_box(Default::default()));
    block_on(consuming_closure_is_cloned(Default::default()));
    block_on(macro_as_a_place(Default::default()));
    block_on(field_of_inner_box(Default::default()));
    block_on(pattern_in_move_closure(Default::default()));
    block_on(refill_after_pattern(Default::default()));
}
