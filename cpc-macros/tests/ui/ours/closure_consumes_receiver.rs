use cpc_runtime::{cps, yield_now};

#[cps]
fn consumes(text: String) {
    yield_now().await;
    let bytes = || text.into_bytes();
    drop(bytes);
}

fn main() {}
