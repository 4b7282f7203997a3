#[cps(lifted)]
fn case() {
    let mut count = 3;
    let read = || count;
    let mut bump = move || {
        count += 1;
        count
    };
    pause().await;
    log(bump() + read());
}
