#[cps] fn case() {
    let list = [d("a"), d("b")];
    let mut all = Vec::new();
    for s in &list {
        pause().await;
        all.push((0..1).map(|_| {
            let t: &D = s.into();
            t.look().len()
        }));
    }
    pause().await;
    log(all.into_iter().flatten().sum::<usize>());
}
