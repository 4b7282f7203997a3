#[cps] fn case() {
    let (a, b) = (d("a"), d("bbbb"));
    let mut all = Vec::new();
    for x in [&a, &b] {
        pause().await;
        all.push(async { x.look().len() });
    }
    for f in all { log(f.await); }
}
