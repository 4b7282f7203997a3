#[cps(lifted)]
fn case() {
    let mut seen = Vec::new();
    let text = String::from("text");
    match later(Some(1)).await {
        Some(0) => seen.push(later("zero").await),
        Some(number) if number > 0 && !text.is_empty() => seen.push(&text),
        _ => {}
    }
    log(seen.len());
}
