use std::sync::atomic::AtomicU8;

#[cps] fn address(result: Result<D, D>) -> usize {
    let mut address = 0;
    match result {
        Ok(value) | Err(value) if {
            address = std::ptr::from_ref(const { { static COUNT: AtomicU8 = AtomicU8::new(0); &COUNT } }).addr();
            true
        } => {
            pause().await;
            log(value.look());
        }
        _ => {}
    }
    address
}

#[cps] fn case() {
    let (first, second) = (address(Ok(d("a"))).await, address(Err(d("b"))).await);
    log(if first == second { "one static" } else { "two statics" });
}
