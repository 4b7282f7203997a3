#[cps] fn longest(words: impl Iterator<Item = &str> + Send) -> usize {
    pause().await;
    words.map(str::len).max().unwrap()
}

#[cps] fn case() {
    log(longest("a bcd ef".split(' ')).await);
}
