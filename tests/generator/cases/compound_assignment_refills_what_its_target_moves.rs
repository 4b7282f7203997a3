#[cps]
fn case() {
    let (mut names, mut key) = (vec![String::new(), String::new()], d("a"));
    names[D::finish(key)] += {
        key = d("new");
        "x"
    };
    pause().await;
    log("end");
}
