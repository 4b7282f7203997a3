fn pad(text: &mut String, length: usize, extra: usize) -> usize {
    text.push_str(&".".repeat(length + extra));
    text.len()
}

impl D {
    fn pad(self, text: &mut String, length: usize) -> usize {
        pad(text, length, self.finish())
    }
}

#[cps] fn case() {
    let (mut owner, last) = (String::from("text"), d("last"));
    let text = &mut owner;
    log(pad(text, text.len(), later(1).await));
    log(last.pad(text, text.len()));
}
