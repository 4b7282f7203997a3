#[cps] fn case() {
    let triple = (d("first"), d("middle"), d("last"));
    let (.., last) = triple;
    pause().await;
    drop(triple.0);
    pause().await;
}
