trait Ext { fn view(&self) -> &u32; }
impl Ext for u32 { fn view(&self) -> &u32 { self } }
#[cps] fn case() {
    let n = 5u32;
    log(later(n.view()).await);
}
