#[cps]
fn case() {
    let [.., _second, _third] = [d("first"), d("second"), d("third")];
    pause().await;
}
