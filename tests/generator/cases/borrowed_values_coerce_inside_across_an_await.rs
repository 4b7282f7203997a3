struct Holder<T> {
    field: T,
}

#[cps]
fn holds(holder: &Holder<&str>, shared: &std::sync::Arc<&str>) {
    log(later(holder.field).await);
    log(shared);
}

fn compose<T, U>(first: impl Fn() -> T, second: impl Fn(T) -> U) -> U {
    second(first())
}

fn pick(number: &i32, _: ()) -> &i32 {
    number
}

#[cps]
fn composes(extra: usize) {
    pause().await;
    log(compose(|| String::from("x"), |text| text.len() + extra));
}

#[cps]
fn negates(number: i32) {
    let negated: i32 = -pick(&number, pause().await);
    log(negated);
}

#[cps(lifted)]
fn fills(width: usize) {
    pause().await;
    log(format!("{:{<width$}", 1));
}

#[cps]
fn case() {
    let text = String::from("text");
    holds(&Holder { field: &text }, &std::sync::Arc::new(&text)).await;
    composes(1).await;
    negates(1).await;
    fills(3).await;
}
