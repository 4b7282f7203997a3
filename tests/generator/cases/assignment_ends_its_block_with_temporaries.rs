fn none() -> Option<usize> {
    None
}

#[cps]
fn waits() {
    let _kept;
    { _kept = (d("element"), d("temporary").look().len(), pause().await) }
}

#[cps]
fn jumps() -> Option<()> {
    let _kept;
    pause().await;
    { _kept = (d("element"), d("temporary").look().len(), none()?) }
    Some(())
}

#[cps]
fn case() {
    waits().await;
    jumps().await;
}
