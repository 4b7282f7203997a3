struct Reporter;

impl std::ops::Add<u8> for Reporter {
    type Output = u32;
    #[track_caller]
    fn add(self, _: u8) -> u32 {
        std::panic::Location::caller().line()
    }
}

#[cps]
fn one() -> u8 {
    pause().await;
    1
}

#[cps]
fn case() {
    let (left, first) = (Reporter, line!());
    let line = left
        + one().await;
    log(line - first);
}
