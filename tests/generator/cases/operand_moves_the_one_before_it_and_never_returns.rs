#[cps]
fn pushes(next: Option<u8>) -> Vec<u8> {
    let mut list = vec![1];
    list.push(match next {
        Some(number) => number,
        None => return later(list).await,
    });
    list
}

#[cps]
fn appends(stops: bool) -> String {
    let mut text = String::from("text");
    text += if stops { return later(text).await } else { "more" };
    text
}

#[cps]
fn compares(stops: bool) -> bool {
    let left = d("left");
    left == if stops { return later(left).await.finish() == 0 } else { d("right") }
}

#[cps]
fn case() {
    log(pushes(None).await.len());
    log(appends(true).await);
    log(compares(true).await);
}
