//! Compares `#[cps] fn` with `async fn` on generated programs.
