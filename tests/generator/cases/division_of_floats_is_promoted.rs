#[cps] fn case() {
    let r: &'static f64 = &(1.0 / std::f64::consts::PI);
    pause().await;
    log(r);
}
