impl D {
    fn die_with(self, _: usize) -> ! {
        unreachable!()
    }
}

#[cps]
fn case() {
    let (receiver, other) = (d("receiver"), Some(d("other")));
    pause().await;
    let kept = match other {
        None => {
            receiver.die_with(d("temporary").look().len());
        }
        Some(other) => other,
    };
    let None = Some(kept) else { return };
}
