#[cps] fn case() {
    let mut n = u32::from(1u8);
    pause().await;
    log(n.wrapping_add({
        n = 10;
        1
    }));
}
