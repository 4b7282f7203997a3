#[cps] fn case() {
    let mut b = Box::new(1u32);
    pause().await;
    log(b.wrapping_add({
        *b = 10;
        1
    }));
}
