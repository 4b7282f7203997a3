#[cps(lifted)]
fn case() {
    let value = d("value");
    pause().await;
    match value {
        named if named.look().is_empty() => log("empty"),
        _ if value.finish() == 7 => log("seven"),
        _ => log("other"),
    }
}
