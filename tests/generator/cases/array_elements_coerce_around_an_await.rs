fn one() -> u8 {
    1
}

fn two() -> u8 {
    2
}

#[cps]
fn functions() {
    let all = [one, two, {
        pause().await;
        one
    }];
    log(all[1]());
}

#[cps]
fn case() {
    let text = String::from("text");
    log([text.as_str(), later("word").await, &text].concat());
    functions().await;
}
