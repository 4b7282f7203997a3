macro_rules! debug {
    ($value:expr) => { log(format!("{:?}", $value)) };
}
macro_rules! event {
    ($name:literal, $value:expr) => { ($name, &$value) };
}

#[cps] fn case() {
    let mut number = later(7u64).await;
    debug!(number);
    number += 1;
    let tick = event!("tick", number);
    pause().await;
    pause().await;
    log(tick.1);
}
