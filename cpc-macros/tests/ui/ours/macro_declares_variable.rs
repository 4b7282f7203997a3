use cpc_runtime::{cps, yield_now};

macro_rules! hold {
    ($value:expr) => {
        let _guard = $value;
    };
}

#[cps]
fn declares() {
    hold!(String::new());
    yield_now().await;
}

fn main() {}
