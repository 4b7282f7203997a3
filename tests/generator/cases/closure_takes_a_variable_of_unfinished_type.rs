#[cps]
fn case() {
    let best = None;
    pause().await;
    let chosen: Option<D> = None.or_else(|| best);
    log(chosen.is_some());
}
