#[derive(PartialEq)]
struct Text(String);

impl Text {
    fn len(self) -> usize {
        self.0.len()
    }
}

#[cps]
fn compare(text: Text, leaves: bool) -> bool {
    text == {
        if leaves {
            text.len();
            pause().await;
            return true;
        }
        Text(String::new())
    }
}

#[cps]
fn case() {
    log(compare(Text("text".into()), true).await);
}
