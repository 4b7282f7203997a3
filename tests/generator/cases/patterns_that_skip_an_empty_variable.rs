struct Pair {
    first: u8,
    second: u8,
}

#[cps]
fn behind_a_reference() {
    let unset: &u32;
    pause().await;
    let _ = *unset;
}

#[cps]
fn unused_base() -> u8 {
    let unset: &Pair;
    pause().await;
    Pair { first: 1, second: 2, ..*unset }.second
}

#[cps]
fn open_alternative() {
    let moved = (1u8, d("moved"));
    pause().await;
    drop(moved);
    let (_ | (1, _)) = moved;
}

#[cps]
fn case() {
    behind_a_reference().await;
    log(unused_base().await);
    open_alternative().await;
}
