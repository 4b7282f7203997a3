use cpc_runtime::{cps, yield_now};
use std::future::ready;

macro_rules! twice {
    ($value:expr) => { $value + $value };
}

#[cps]
fn await_in_unknown_macro() -> u8 {
    twice!(ready(1).await)
}

#[cps]
fn macro_that_awaits() {
    futures::join!(ready(1), ready(2));
}

#[cps]
fn hidden_variable_is_borrowed() {
    let name = String::new();
    let borrowed = &name;
    macro_rules! show {
        () => { println!("{}", name) };
    }
    yield_now().await;
    show!();
    drop(borrowed);
}

#[cps]
fn hidden_variable_in_closure() {
    let name = String::new();
    macro_rules! show {
        () => { println!("{}", name) };
    }
    yield_now().await;
    (|| show!())();
}

#[cps]
fn label_and_variable() {
    let mut count = 0;
    'outer: loop {
        yield_now().await;
        leave_if!(count > 1, 'outer);
    }
}

struct Named(String);

impl Named {
    #[cps]
    fn hidden_self(&self) {
        macro_rules! show {
            () => { println!("{}", self.0) };
        }
        show!();
    }
}

fn main() {}
