#[cps]
fn hidden(abs: impl std::fmt::Debug + Send) {
    unsafe extern "C" {
        safe fn abs(number: i32) -> i32;
    }
    pause().await;
    log(abs(-1));
}

#[cps]
fn case() {
    hidden(d("argument")).await;
}
