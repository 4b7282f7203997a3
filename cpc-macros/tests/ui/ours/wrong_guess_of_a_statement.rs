#[macro_use]
#[path = "support/own_macros.rs"]
mod own_macros;

#[cpc_runtime::cps]
fn macro_declares_a_guard() {
    info!("guard");
    cpc_runtime::yield_now().await;
}

fn main() {}
