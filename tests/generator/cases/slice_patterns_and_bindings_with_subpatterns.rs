#[cps] fn sum(items: &[u32]) -> u32 {
    match items {
        [] => 0,
        [only] => later(*only).await,
        [first @ 0..=1, rest @ ..] => later(*first).await + rest.len() as u32,
        [.., last] => *last,
    }
}

#[cps] fn case() {
    log(sum(&[1, 2, 3]).await + sum(&[5]).await + sum(&[7, 8]).await);
    let whole @ Some(_) = later(Some(d("whole"))).await else { return };
    let [first, rest @ ..] = [d("a"), d("b"), d("c")];
    pause().await;
}
