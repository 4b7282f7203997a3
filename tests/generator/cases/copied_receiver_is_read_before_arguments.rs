#[cps] fn bump(n: &mut i32) -> i32 {
    *n += later(10).await;
    0
}

#[cps] fn case() {
    let mut n = 1i32;
    log(n.wrapping_add(bump(&mut n).await));
    log(n == 11 + bump(&mut n).await);
    log(n);
}
