use std::collections::HashMap;
use std::sync::Arc;

struct Output<'a> {
    text: &'a mut String,
    _guard: D,
}

fn push(text: &mut String, letter: char) -> usize {
    text.push(letter);
    text.len()
}

#[cps] fn case() {
    let table = HashMap::from([("key".to_owned(), d("value"))]);
    let (shared, mut text) = (Arc::new((d("shared"), 3)), String::new());
    let output = Output { text: &mut text, _guard: d("guard") };
    let mut seen = Vec::new();
    pause().await;
    let found = ["key", "other"].into_iter().map(|key| table.get(&key.to_lowercase()));
    let sizes = (0..2).map(|n| n + shared.0.look().len() + shared.1);
    for value in found.clone().chain(found) {
        log(format!("{:?}", later(value).await));
    }
    log(later(sizes).await.sum::<usize>());
    log("ab".chars().map(|letter| push(output.text, letter)).sum::<usize>());
    log((0..2).map(|n| seen.push(d(&n.to_string()))).count());
    pause().await;
}
