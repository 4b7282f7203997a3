#[cps]
fn case() {
    let mut whole = (d("left"), d("right"));
    let (ref borrowed, moved) = whole;
    log(&borrowed.0);
    pause().await;
    whole.0 = d("new");
    pause().await;
    drop(moved);
}
