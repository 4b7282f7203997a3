struct Wrapper;

impl std::ops::Deref for Wrapper {
    type Target = str;
    fn deref(&self) -> &str {
        log("deref");
        ""
    }
}

impl D {
    fn within(&self, _: std::ops::Range<usize>) -> &'static Wrapper {
        &Wrapper
    }
}

#[cps]
fn case() {
    let receiver = d("receiver");
    pause().await;
    let _text: &str = { receiver.within(0..d("temporary").look().len()) };
}
