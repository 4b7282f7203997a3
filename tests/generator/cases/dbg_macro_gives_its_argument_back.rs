#[cps] fn case() {
    let value = d("value");
    let kept = dbg!(&value);
    let awaited = dbg!(later(d("awaited")).await);
    log(format!("{kept:?} {awaited:?}"));
}
