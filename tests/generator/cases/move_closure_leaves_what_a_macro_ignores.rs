macro_rules! define {
    ($name:ident) => {
        macro_rules! $name {
            ($text:literal, $ignored:expr) => {
                ()
            };
        }
    };
}
mod log {
    define!(quiet);
    pub(crate) use quiet as trace;
}

#[cps]
fn case() {
    let ignored = d("ignored");
    pause().await;
    (move || log::trace!("{:?}", ignored))();
    log("end");
}
