macro_rules! by_ref { ($e:expr) => { &$e } }
#[cps] fn case() {
    let n = 5u32;
    pause().await;
    let r = by_ref!(n);
    log(r);
}
