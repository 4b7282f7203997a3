fn find<T>() -> Option<&'static mut T> {
    None
}

#[cps]
fn slowly(name: &'static str) -> D {
    pause().await;
    d(name)
}

#[cps]
fn tuple() -> Option<()> {
    *find()? = (d("first"), slowly("second").await);
    Some(())
}

#[cps]
fn closure() -> Option<()> {
    let (captured, _later) = (d("captured"), d("later"));
    pause().await;
    *find()? = move || drop(captured);
    Some(())
}

#[cps]
fn case() {
    tuple().await;
    closure().await;
}
