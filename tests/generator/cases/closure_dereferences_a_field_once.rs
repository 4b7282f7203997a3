struct S {
    n: usize,
}

struct W(S);
impl std::ops::Deref for W {
    type Target = S;
    fn deref(&self) -> &S {
        log("deref");
        &self.0
    }
}

#[cps] fn case() {
    let w = W(S { n: 1 });
    pause().await;
    log(Some(1).map(|k| k + w.n).unwrap());
}
