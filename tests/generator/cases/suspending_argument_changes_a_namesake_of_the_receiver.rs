#[cps] fn case() {
    let mut v = vec![d("a")];
    pause().await;
    v.truncate({
        let mut v = later(0).await;
        v += 1;
        v
    });
    log("after");
    log(v[0].look());
}
