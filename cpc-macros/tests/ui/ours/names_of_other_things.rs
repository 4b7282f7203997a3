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

fn main() {}
