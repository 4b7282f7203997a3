struct Pair {
    left: Option<D>,
    right: Option<D>,
}

#[cps(lifted)]
fn case() {
    let pair = Pair { left: Some(d("left")), right: None };
    let all = [None, Some(1), Some(2)];
    let numbers = &all;
    pause().await;
    match &pair {
        Pair { left, right: None } => later(log(left.is_some())).await,
        _ => log("other"),
    }
    if let [first @ None, rest @ ..] = *numbers {
        pause().await;
        log(format!("{first:?} {rest:?}"));
    }
    match later(Some(d("taken"))).await {
        None => log("none"),
        Some(value) => log(later(value).await.finish()),
    }
}
