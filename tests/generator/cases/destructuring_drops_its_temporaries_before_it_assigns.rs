impl D {
    fn trade(self, _: &D) -> (D, u8) {
        (d("new"), 0)
    }
}

fn temporary() -> D {
    d("temporary")
}

#[cps] fn case() {
    let receiver = d("receiver");
    pause().await;
    let (mut target, count);
    target = d("old");
    (target, count) = receiver.trade(&temporary());
    log(format!("{count}"));
}
