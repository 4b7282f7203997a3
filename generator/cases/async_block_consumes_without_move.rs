#[cps] fn case() {
    let (inner, value, borrowed, unused) = (async { 1 }, d("value"), d("borrowed"), d("unused"));
    pause().await;
    let block = async { inner.await + value.finish() + borrowed.look().len() };
    let abandoned = async { unused.finish() };
    pause().await;
    drop(abandoned);
    log(block.await);
    pause().await;
}
