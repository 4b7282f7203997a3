use cpc_runtime::cps;

#[cps]
fn unfinished(text: &str) -> usize {
    let length = text.;
}

// The function still exists, so its callers get no error.
#[cps]
fn caller() -> usize {
    unfinished("text").await
}

fn main() {
    let _ = caller();
}
