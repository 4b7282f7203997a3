use cpc_runtime::{cps, yield_now};

macro_rules! some {
    ($name:ident) => { Some($name) };
}

#[cps]
fn pattern_macro_shadows(name: String) {
    yield_now().await;
    drop(name);
    if let some!(name) = Some(String::new()) {
        drop(name);
    }
}

#[cps]
fn local_macro_jumps(mut name: String) {
    'outer: loop {
        macro_rules! skip {
            ($text:expr) => { if $text.is_empty() { continue 'outer } };
        }
        yield_now().await;
        skip!(name);
    }
}

struct Point {
    x: u64,
}

#[cps]
fn slot_is_not_static(x: u64) -> &'static [Point] {
    let points = &[Point { x: 7 }][..];
    yield_now().await;
    points
}

#[cps]
fn pair_is_not_static() -> &'static (&'static u64, u64) {
    let ref pair = (&7, 7);
    yield_now().await;
    pair
}

#[allow(non_snake_case)]
fn Length(text: &String) -> usize {
    text.len()
}

#[cps]
fn function_is_no_constructor() {
    let _length = Length(&String::new());
    yield_now().await;
}

fn main() {}
