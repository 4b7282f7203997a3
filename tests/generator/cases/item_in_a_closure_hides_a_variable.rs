#[allow(non_snake_case, non_upper_case_globals)]
mod Defaults {
    pub const name: (&str,) = ("constant",);
}

fn describe(value: impl std::fmt::Debug) {
    log(format!("{value:?}"));
}

#[cps] fn by_a_glob() {
    let name = Box::new(String::from("variable"));
    let borrow = &*name;
    (|| { use Defaults::*; describe(name) })();
    pause().await;
    describe(borrow);
}

#[cps] fn by_a_raw_name() {
    let name = d("name");
    let read = move || { const r#name: u8 = 3; name };
    pause().await;
    describe(read());
}

#[cps] fn in_the_outermost_block(value: D) {
    fn r#value() {}
    pause().await;
}

#[cps] fn case() {
    by_a_glob().await;
    by_a_raw_name().await;
    in_the_outermost_block(d("argument")).await;
}
