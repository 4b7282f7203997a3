fn g(_: u32, _: &D) -> bool { true }
#[cps] fn case() { let n = 1; if g(n, &later(d("t")).await) { log("y") } }
