impl D {
    fn renamed(self, name: &str) -> D {
        d(name)
    }
}

#[cps] fn case() {
    let mut boxed = Box::new(d("first"));
    let address = &raw const *boxed as usize;
    *boxed = boxed.renamed("second");
    pause().await;
    *boxed = boxed.renamed(later("third").await);
    let length = boxed.finish();
    pause().await;
    *boxed = d("fourth");
    log(format!("{length} {boxed:?} {}", address == &raw const *boxed as usize));

    let mut only_borrowed = Box::new(d("borrowed"));
    *only_borrowed = later(d(only_borrowed.look())).await;

    let mut owner = d("owner");
    let reference = &mut owner;
    *reference = later(d(reference.touch())).await;

    let mut nested = Box::new(Box::new(d("nested")));
    *nested = Box::new(later(nested.renamed("outer")).await);
    let mut emptied = Box::new(d("emptied"));
    if emptied.finish() > 100 {
        *emptied = d("never");
    }
    pause().await;
    log(format!("{nested:?}"));
}
