impl D {
    fn fail(&self) -> ! {
        panic!()
    }
}

#[cps] fn case() {
    let x = d("x");
    pause().await;
    log(Some(1).unwrap_or_else(|| {
        log("bad");
        x.fail();
    }));
}
