#[cps] fn clobber() {
    let other = (9u64, d("other"));
    let _borrow = &other;
    pause().await;
}

#[cps] fn read(number: &u64) -> u64 {
    pause().await;
    clobber().await;
    *number
}

#[cps] fn owner() -> u64 {
    let pair = (7u64, d("moved"));
    let number = &pair.0;
    let (_copy, item) = pair;
    drop(item);
    read(number).await
}

#[cps] fn case() {
    log(owner().await);
}
