struct Tester;

impl Tester {
    fn apply<T>(&self, mut value: T, test: impl Fn(&mut T) -> bool) -> bool {
        test(&mut value)
    }
}

fn first<T>(make: impl FnOnce(&str) -> T, text: &str) -> T {
    make(text)
}

#[cps] fn case() {
    let (tester, kept, also) = (Tester, d("kept"), d("also"));
    let _last = d("last");
    log(tester.apply(later(true).await, |flag| !*flag));
    log(first(move |text| text.len() + kept.look().len() + also.look().len(), later("abc").await));
    pause().await;
}
