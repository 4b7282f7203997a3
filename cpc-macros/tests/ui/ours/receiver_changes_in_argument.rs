use cpc_runtime::{cps, yield_now};

#[cps]
fn frees(numbers: Vec<u32>) -> u32 {
    let first = &numbers[0];
    first.wrapping_add({
        drop(numbers);
        yield_now().await;
        1
    })
}

fn main() {}
