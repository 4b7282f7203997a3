impl D {
    #[cps]
    fn beside(self, __self: D) {
        pause().await;
        log(self.look());
        drop(self);
        log(__self.look());
    }
}

#[cps]
fn case() {
    d("receiver").beside(d("parameter")).await;
}
