//! The twin must take the rule that the real code does, or the borrow would go unchecked.
#[macro_use]
#[path = "../ours/support/own_macros.rs"]
mod own_macros;

use cpc_runtime::{cps, yield_now};

#[cps]
fn clears_what_is_borrowed(mut names: Vec<String>) -> usize {
    yield_now().await;
    let first = &names[0];
    warn!("{:?}", names);
    first.len() + names.len()
}

fn main() {}
