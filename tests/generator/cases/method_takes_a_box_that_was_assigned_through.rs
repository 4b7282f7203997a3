struct N(u32);
impl N { fn keep(self: Box<Self>) -> Box<Self> { self } }
#[cps] fn case() {
    let mut b = Box::new(N(1));
    *b = N(2);
    pause().await;
    let before = &raw const *b as usize;
    let c = b.keep();
    log(before == &raw const *c as usize);
}
