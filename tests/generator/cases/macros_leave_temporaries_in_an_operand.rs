macro_rules! define {
    ($name:ident) => {
        macro_rules! $name {
            ($text:literal) => {
                d($text).look().len()
            };
        }
    };
}
define!(info);

#[cps]
fn hold<T: Send>(_: T) {
    pause().await;
    log("resumed");
}

#[cps]
fn compares() {
    hold(assert_eq!(d("a"), d("a"))).await;
}

#[cps]
fn case() {
    compares().await;
    hold(info!("logged")).await;
}
