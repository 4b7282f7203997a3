impl std::ops::AddAssign<usize> for D {
    fn add_assign(&mut self, count: usize) {
        self.0.push_str(&".".repeat(count));
    }
}

#[cps] fn case() {
    let mut items = [d("even"), d("odd")];
    let (first, second) = (d("first"), d("second"));
    items[first.look().len() % 2] += later(first.finish()).await;
    items[second.look().len() % 2] += second.finish();
    pause().await;
    log(format!("{items:?}"));
}
