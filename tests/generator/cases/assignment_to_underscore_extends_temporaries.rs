#[cps]
fn length(text: &str) -> usize {
    pause().await;
    text.len()
}

#[cps]
fn case() {
    _ = (length(d("waits").look()).await, &d("extended"));
}
