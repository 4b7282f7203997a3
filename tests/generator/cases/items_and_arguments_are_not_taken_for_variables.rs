fn pick() -> u32 {
    10
}

macro_rules! define {
    ($value:expr) => {
        #[cps] fn generated() -> u32 {
            let pick = || 1;
            pause().await;
            pick() + $value
        }
    };
}

define!(pick());

#[cps] fn case() {
    let size = || 1;
    log(generated().await);
    {
        fn size() -> u32 { 2 }
        log(size());
    }
    log(size());
}
