use cpc_runtime::{block_on, cps_block};

fn main() {
    let offset = 1;
    let add = move |n: u8| n + offset;
    block_on(cps_block! { add(1) });
}
