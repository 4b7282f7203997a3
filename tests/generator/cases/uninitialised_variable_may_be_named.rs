union Bits {
    wide: u32,
    narrow: u8,
}

#[cps] fn unread() {
    let pair: &(u8, u8);
    pause().await;
    (_, _) = *pair;
    log("unread");
}

#[cps] fn initialised_by_a_field(is_early: bool) {
    let mut bits: Bits;
    if is_early {
        bits = Bits { narrow: 1 };
        drop(bits);
    }
    pause().await;
    bits.wide = 2;
    drop(bits);
    log("initialised");
}

#[cps] fn case() {
    unread().await;
    initialised_by_a_field(false).await;
}
