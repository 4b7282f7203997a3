use cpc_runtime::{block_on, cps};

#[cps(pinned, tail)]
fn count(n: u32, kept: String) -> u32 {
    if n == 0 { 0 } else { count(n - 1, kept.clone()).await }
}

fn main() {
    block_on(count(1, String::new()));
}
