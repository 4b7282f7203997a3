#[cps] fn case() {
    let (a, b) = (d("a"), d("bbbb"));
    let mut r = a.look();
    pause().await;
    let it = (0..1).map(|_| r.len());
    r = b.look();
    log(it.sum::<usize>());
    log(r);
}
