impl D {
    fn pass<T>(&self, value: T) -> T {
        log(std::any::type_name::<T>());
        value
    }
}

#[cps]
fn case() {
    let receiver = d("receiver");
    pause().await;
    let _: *const str = receiver.pass("text");
}
