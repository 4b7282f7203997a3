use std::sync::atomic::{AtomicUsize as Counter, Ordering};

#[cps]
fn counts(result: Result<D, D>) {
    pause().await;
    match result {
        Ok(_value) | Err(_value)
            if {
                const NEXT: fn() -> usize = || {
                    static COUNT: Counter = Counter::new(0);
                    COUNT.fetch_add(1, Ordering::SeqCst)
                };
                log(NEXT());
                true
            } => {}
        _ => {}
    }
}

#[cps]
fn case() {
    counts(Ok(d("ok"))).await;
    counts(Err(d("error"))).await;
}
