trait Encode {
    #[cps] fn encode(&self) -> String;
}

impl Encode for u32 {
    #[cps] fn encode(&self) -> String {
        pause().await;
        self.to_string()
    }
}

#[cps] fn encoded(number: u32) -> String {
    number.encode().await
}

#[cps] fn case() {
    log(encoded(7).await);
}
