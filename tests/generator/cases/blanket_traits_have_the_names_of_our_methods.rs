trait Everything: Sized {
    fn capture(self) -> (u8,) {
        (0,)
    }
    fn only(&self) -> u8 {
        7
    }
    fn value(self, _: ()) {}
    fn suspend(self, _: u16, _: u16) {}
    fn function(self) {}
    fn returns(self) {}
    fn mobility(self) {}
    fn stand_ins(self) {}
}

impl<T> Everything for T {}

#[cps(lifted)]
fn case() {
    let (captured, receiver) = (d("captured"), d("receiver"));
    log((1u8,).only());
    later(()).await;
    drop((|| captured)());
    receiver.finish();
}
