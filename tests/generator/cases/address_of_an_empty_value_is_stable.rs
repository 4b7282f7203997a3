struct Token;

#[cps(lifted)] fn case() {
    let token = Token;
    let borrow = &token;
    pause().await;
    log(if std::ptr::eq(borrow, &token) { "same" } else { "moved" });
}
