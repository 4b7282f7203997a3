#[cps]
fn assigns() {
    let (mut target, value) = (d("target"), d("value"));
    pause().await;
    drop(|| move || *target.touch() = value.look().to_owned());
}

#[cps]
fn has_a_local() {
    let outer = d("outer");
    pause().await;
    (|| {
        let inner = d("inner");
        drop(|| move || inner.look().len() + outer.look().len());
    })();
}

impl D {
    #[cps]
    fn formats(self, other: D) {
        pause().await;
        drop(move || (format!("{other:?} {self:?}"), other.look().len(), self.look().len()));
    }
}

#[cps]
fn case() {
    assigns().await;
    has_a_local().await;
    d("self").formats(d("other")).await;
}
