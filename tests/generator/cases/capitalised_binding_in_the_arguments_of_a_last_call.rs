fn handler() -> Option<Box<dyn FnOnce() -> usize + Send>> {
    Some(Box::new(|| 1))
}

#[cps] fn called(text: String) -> bool {
    pause().await;
    match handler() {
        Some(Callback) => text.is_char_boundary(Callback()),
        _ => false,
    }
}

fn None() {}

struct Empty;

impl Drop for Empty {
    fn drop(&mut self) {
        log("empty");
    }
}

struct Number(Box<u64>);

impl Number {
    fn read(&self, _: Empty) -> u64 {
        *self.0
    }
}

#[cps] fn passed(number: Number) -> u64 {
    pause().await;
    match Empty {
        None => number.read(None),
    }
}

#[cps] fn case() {
    let found = (called(String::from("text")).await, passed(Number(Box::new(7))).await);
    log(format!("{found:?}"));
}
