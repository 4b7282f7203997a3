#[cps] fn case() { let x = d("x"); pause().await; drop(x); _ = x; }
