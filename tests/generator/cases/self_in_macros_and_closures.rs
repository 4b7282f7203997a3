#[derive(Debug)]
struct Counter { name: D, count: u32 }

macro_rules! add {
    ($place:expr, $n:expr) => { $place += $n };
}

impl Counter {
    #[cps] fn step(&mut self) {
        add!(self.count, 1);
        pause().await;
        let mut twice = || self.count *= 2;
        twice();
        log(format!("{self:?}"));
    }
    #[cps] fn close(self) -> impl Fn() -> u32 {
        pause().await;
        move || self.count
    }
}

#[cps] fn case() {
    let mut counter = Counter { name: d("name"), count: 0 };
    counter.step().await;
    log((counter.close().await)());
}
