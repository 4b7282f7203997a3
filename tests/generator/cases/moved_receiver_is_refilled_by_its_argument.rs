impl D {
    fn plus(self, n: usize) -> usize {
        self.finish() + n
    }
}

#[cps] fn case() {
    let mut item = d("old");
    log(item.plus({
        item = later(d("new")).await;
        1
    }));
    pause().await;
}
