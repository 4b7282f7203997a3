impl D {
    #[cps] fn pad(&mut self, count: usize) -> usize {
        pause().await;
        self.0.push_str(&".".repeat(count));
        self.0.len()
    }
}

#[cps] fn case() {
    let (mut text, other) = (d("text"), d("other"));
    let lengths = (text.pad(other.look().len()).await, text.pad(other.look().len()).await);
    log(format!("{lengths:?} {} {text:?}", 1 + lengths.0));
}
