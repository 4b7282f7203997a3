#[cps] fn case() {
    for names in [["long one", "b"], ["a", "long two"], ["a", "b"]] {
        let pair = (d(names[0]), d(names[1]));
        match pair {
            (item, _) | (_, item) if later(item.look().len()).await > 1 => log(later(item).await.look()),
            _ => pause().await,
        }
        pause().await;
    }
}
