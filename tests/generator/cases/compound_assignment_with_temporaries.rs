#[cps] fn case() {
    let mut counts = vec![1u32, 2];
    let mut texts = vec![String::new()];
    counts[d("left").look().len() - 4] += later(d("right").look().len() as u32).await;
    counts[later(1).await] *= later(3).await;
    texts[d("left").look().len() - 4] += later(d("right").look()).await;
    log(format!("{counts:?} {texts:?}"));
}
