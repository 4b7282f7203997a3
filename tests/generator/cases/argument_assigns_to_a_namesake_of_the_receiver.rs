#[cps] fn case() {
    let mut v = vec![d("a")];
    pause().await;
    v.retain(|e| {
        let mut v = false;
        if e.look() == "a" {
            v = true;
        }
        v
    });
    log("after retain");
    log(v.len());
    log(v[0].look());
}
