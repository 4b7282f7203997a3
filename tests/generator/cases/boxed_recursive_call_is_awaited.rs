#[cps] fn depth(n: u8) -> u8 {
    if n == 0 { 0 } else { 1 + Box::pin(depth(n - 1)).await }
}

#[cps] fn case() {
    pause().await;
    log(depth(2).await);
}
