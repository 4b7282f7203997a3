struct Token;

impl Drop for Token {
    fn drop(&mut self) {
        log("drop token");
    }
}

#[cps]
fn unit_pattern(Token: Token) {
    pause().await;
    log("end");
}

#[cps]
fn hidden_by_an_item(hidden: D) {
    fn hidden() {
        log("item");
    }
    pause().await;
    hidden();
}

#[cps]
fn case() {
    unit_pattern(Token).await;
    hidden_by_an_item(d("argument")).await;
}
