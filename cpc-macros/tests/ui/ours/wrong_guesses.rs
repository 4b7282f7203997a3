//! Where a name misleads the macro, rustc refuses the function. Each of these compiles when pinned.
#[macro_use]
#[path = "support/own_macros.rs"]
mod own_macros;

use cpc_runtime::{cps, yield_now};

#[cps]
fn closure_in_a_macro(number: u8) {
    yield_now().await;
    println!("{}", number);
}

#[allow(non_camel_case_types)]
struct u16(String);

#[cps]
fn number_with_a_destructor(_number: u16) {
    yield_now().await;
}

struct Arc {
    text: String,
}

#[cps]
fn pointer_that_owns(shared: Arc) {
    yield_now().await;
    drop(shared.text);
}

struct Lock;

impl Lock {
    fn lock(&self) -> impl Future<Output = ()> + use<> {
        std::future::ready(())
    }
}

impl Drop for Lock {
    fn drop(&mut self) {}
}

const LOCK: Lock = Lock;

#[cps]
fn constant_with_a_destructor() {
    LOCK.lock().await;
}

#[cps]
#[allow(non_snake_case)]
fn variable_with_the_name_of_a_trait(text: String) {
    yield_now().await;
    match text {
        short if short.is_empty() => drop(short),
        Default => {}
    }
}

#[allow(non_upper_case_globals)]
static lazy: std::sync::LazyLock<fn(())> = std::sync::LazyLock::new(|| drop);

#[cps]
fn function_that_is_a_static() {
    lazy(yield_now().await);
}

#[cps]
fn return_in_the_arguments_of_a_last_call(option: Option<u8>, gives_up: bool) -> Result<u8, ()> {
    yield_now().await;
    let result = option.ok_or(if gives_up { todo!() });
    result.map(|number| number + 1)
}

fn main() {}
