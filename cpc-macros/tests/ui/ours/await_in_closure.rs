#[cpc_runtime::cps]
fn await_in_closure() {
    (0..3).for_each(|_| cpc_runtime::yield_now().await);
}

fn main() {}
