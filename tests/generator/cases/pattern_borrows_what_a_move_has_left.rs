#[cps]
fn case() {
    let pair = (d("moved"), d("left"));
    pause().await;
    let _moved = pair.0;
    let (_, ref left) = pair;
    log(left.look());
}
