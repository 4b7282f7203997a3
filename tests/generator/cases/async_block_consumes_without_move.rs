impl D {
    fn into_size(self) -> usize {
        self.finish()
    }
}

#[cps] fn case() {
    let (inner, value, borrowed, unused) = (async { 1 }, d("value"), d("borrowed"), d("unused"));
    pause().await;
    let block = async { inner.await + value.into_size() + borrowed.look().len() };
    let abandoned = async { unused.into_size() };
    pause().await;
    drop(abandoned);
    log(block.await);
    pause().await;
}
