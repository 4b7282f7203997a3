#[cps] fn case() {
    for count in 0..2 {
        let mut pair = (count, d("old"));
        match pair {
            (0, _) => pair.1 = later(d("new")).await,
            (_, moved) => log(later(moved).await.finish()),
        }
        pause().await;
    }
}
