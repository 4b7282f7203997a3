use std::{future::Future, pin::Pin};
struct C {
    host: String,
    port: u16,
}

fn run(f: impl FnOnce() -> Pin<Box<dyn Future<Output = ()>>>) {
    drop(f())
}

#[cps] fn case() {
    let c = C { host: "h".into(), port: 1 };
    pause().await;
    run(move || {
        log(format!("{}:{}", c.host, c.port));
        Box::pin(std::future::ready(()))
    });
}
