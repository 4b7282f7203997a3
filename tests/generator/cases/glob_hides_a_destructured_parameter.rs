#[allow(non_snake_case)]
mod Defaults {
    pub fn name() -> &'static str {
        "imported"
    }
}

fn passed() -> &'static str {
    "passed"
}

#[cps] fn call((name,): (fn() -> &'static str,)) {
    use Defaults::*;
    log(name());
}

#[cps] fn case() {
    pause().await;
    call((passed,)).await;
}
