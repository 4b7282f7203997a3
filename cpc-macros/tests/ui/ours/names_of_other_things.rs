//! A name that the macro takes for a variable or for `std`'s, and that is not, stops the build.
use cpc_runtime::{cps, yield_now};

#[allow(non_camel_case_types)]
struct token;

fn make(_: usize, (): ()) -> token {
    token
}

#[cps]
fn unit_struct_as_a_pattern() {
    let token = make(String::new().len(), yield_now().await);
}

struct Box;

impl Box {
    fn pin<T>(value: T) -> std::pin::Pin<std::boxed::Box<T>> {
        std::boxed::Box::pin(value)
    }
}

#[cps]
fn own_box() {
    Box::pin(unit_struct_as_a_pattern()).await;
}

struct Make;

impl std::ops::Deref for Make {
    type Target = fn() -> usize;
    fn deref(&self) -> &fn() -> usize {
        &(usize::default as fn() -> usize)
    }
}

#[cps]
fn value_as_a_constructor_in_a_last_call(text: String) {
    yield_now().await;
    let _ = (text.is_char_boundary(Make()), 1);
}

#[cps]
fn value_as_a_constructor_in_a_target(mut counts: Vec<u8>) {
    counts[Make()] += async { 1 }.await;
}

fn main() {}
