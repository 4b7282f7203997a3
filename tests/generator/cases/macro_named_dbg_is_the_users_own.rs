macro_rules! dbg {
    ($e:expr) => {{
        log("mine");
        $e
    }};
}

#[cps] fn case() {
    pause().await;
    log(dbg!(1));
}
