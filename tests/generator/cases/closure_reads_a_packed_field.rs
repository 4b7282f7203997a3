#[repr(packed)]
struct S {
    a: u8,
    n: u32,
}

#[cps] fn case() {
    let s = S { a: 1, n: 2 };
    pause().await;
    log(Some(1).map(|k| k + s.n).unwrap());
}
