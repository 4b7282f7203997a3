#[cps] fn case() {
    let names = vec![d("a"), d("bb")].into_iter();
    let (limit, suffix) = (1, d("suffix"));
    let found = Some(d("found"));
    pause().await;
    let mut calls = 0;
    let extra = d("extra");
    let long: Vec<D> = names.filter(|name| { calls += 1; name.look().len() > limit }).collect();
    log(format!("{long:?} {calls}"));
    log(found.map(move |item| format!("{} {} {extra:?}", item.look(), suffix.look())).unwrap());
    log(later(Some(&vec![1u8]).map_or(&[][..], |bytes| bytes).len()).await);
}
