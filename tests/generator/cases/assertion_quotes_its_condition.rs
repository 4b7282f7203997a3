#[cps] fn case() {
    let limit = later(3).await;
    pause().await;
    let check = std::panic::catch_unwind(|| assert!(limit < 2)).unwrap_err();
    log(check.downcast_ref::<&str>().unwrap());
}
