struct Pair {
    left: D,
    right: D,
    count: usize,
}

#[cps] fn case() {
    let base = Pair { left: d("left"), right: d("right"), count: 1 };
    let updated = Pair { right: later(d("new")).await, ..base };
    drop(base.right);
    let count = move || base.count;
    pause().await;
    log(format!("{} {:?} {:?}", count(), updated.left, updated.right));
}
