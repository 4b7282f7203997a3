#[cps] fn case() {
    let (eaten, unused, seen, scale) = (d("eaten"), d("never called"), d("seen"), 2);
    let _between = d("between");
    pause().await;
    let call_once = || { eaten }.finish() * scale + seen.look().len();
    let _abandoned = || drop(unused);
    pause().await;
    log(call_once());
    pause().await;
}
