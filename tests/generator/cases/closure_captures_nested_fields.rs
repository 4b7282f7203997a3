struct Inner { name: D, count: u32 }
struct Outer { inner: Inner, spare: D, shared: std::sync::Arc<Inner> }

#[cps] fn case() {
    let shared = std::sync::Arc::new(Inner { name: d("shared"), count: 2 });
    let mut outer = Outer { inner: Inner { name: d("name"), count: 1 }, spare: d("spare"), shared };
    let whole = d("whole");
    pause().await;
    {
        let count = move || outer.inner.count + outer.shared.count;
        let name = move || outer.inner.name.look().len() + whole.0.len();
        pause().await;
        log(count() as usize + name());
    }
    outer.inner.name = d("refilled");
    pause().await;
}
