struct Counter(u32);

impl Counter {
    fn write_fmt(&mut self, _: std::fmt::Arguments<'_>) -> impl Future<Output = ()> + Send + use<'_> {
        std::future::poll_fn(|cx| {
            self.0 += 1;
            cx.waker().wake_by_ref();
            if self.0 < 3 { std::task::Poll::Pending } else { std::task::Poll::Ready(()) }
        })
    }
}

#[cps] fn case() {
    let mut counter = Counter(0);
    { write!(counter, "text") }.await;
    pause().await;
    log(counter.0);
}
