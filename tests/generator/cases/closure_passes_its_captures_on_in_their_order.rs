#[cps]
fn case() {
    let early = d("early");
    pause().await;
    let late = d("late");
    drop(|| {
        move || {
            drop(late);
            drop(early)
        }
    });
}
