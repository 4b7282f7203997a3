fn ok<T>(_: T) -> bool { true }
#[cps] fn case() {
    let mut last = None;
    for i in 0..2u32 {
        match last { Some(x) if later(ok(x)).await => log("some"), _ => log("none") }
        last = Some(i);
    }
}
