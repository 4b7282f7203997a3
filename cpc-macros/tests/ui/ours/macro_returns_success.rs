use cpc_runtime::{cps, yield_now};

macro_rules! succeed {
    () => { return Ok(1) };
}

#[cps]
fn returns() -> Result<u8, ()> {
    yield_now().await;
    succeed!()
}

fn main() {}
