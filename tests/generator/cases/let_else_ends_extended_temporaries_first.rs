#[cps] fn case() {
    let Ok(ref kept) = later(Err::<D, D>(d("unmatched"))).await else {
        log("else");
        return;
    };
    pause().await;
}
