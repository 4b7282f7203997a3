const A: u32 = 10;
const B: u32 = 2;
#[cps] fn case() {
    let r: &'static u32 = &(A / B);
    pause().await;
    log(r);
}
