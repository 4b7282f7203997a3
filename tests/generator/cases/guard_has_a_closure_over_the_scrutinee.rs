#[cps] fn case() {
    let pair = (d("left"), d("right"));
    match pair.1 {
        ref right if [1, 2].iter().any(|n| pair.0.look().len() + n == right.look().len()) => {
            pause().await
        }
        _ => log("no"),
    }
}
