#[cps(lifted)]
fn imports() -> Result<u8, ()> {
    use std::fmt::Result;
    let inner: Result = later(Ok(())).await;
    Ok(u8::from(inner.is_ok()))
}

#[cps]
fn case() {
    log(imports().await.is_ok());
}
