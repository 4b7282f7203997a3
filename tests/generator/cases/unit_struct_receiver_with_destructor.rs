struct Token;

impl Drop for Token {
    fn drop(&mut self) {
        log("drop token");
    }
}

impl Token {
    #[cps] fn wait(&self) {
        pause().await;
    }
}

#[cps] fn case() {
    Token.wait().await;
    later(&Token).await;
    let _held = &Token;
    pause().await;
}
