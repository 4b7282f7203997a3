#[cps(lifted)]
fn case() {
    let mut count = 0;
    pause().await;
    log(match count {
        _ if {
            count += 1;
            false
        } =>
        {
            100
        }
        seen => seen,
    });
}
