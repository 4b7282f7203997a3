use std::sync::Mutex;

#[cps]
fn address(_parameter: D) -> usize {
    let _local = d("local");
    pause().await;
    &d("temporary") as *const D as usize
}

#[cps]
fn locked() -> &'static str {
    let text = Mutex::new("text");
    pause().await;
    &text.lock().unwrap()[1..]
}

#[cps]
fn case() {
    address(d("parameter")).await;
    log(locked().await);
}
