use cpc_runtime::{cps, yield_now};

#[tracing::instrument]
#[cps]
fn serve(id: u32) {
    yield_now().await;
}

fn main() {}
