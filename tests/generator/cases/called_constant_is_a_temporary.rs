struct Callback(fn(u8) -> u8);

impl std::ops::Deref for Callback {
    type Target = fn(u8) -> u8;
    fn deref(&self) -> &Self::Target {
        log("deref");
        &self.0
    }
}

impl Drop for Callback {
    fn drop(&mut self) {
        log("drop callback");
    }
}

const DOUBLE: Callback = Callback(|n| n * 2);

#[cps]
fn case() {
    log(later(DOUBLE(1)).await);
    log(DOUBLE(later(2).await));
}
