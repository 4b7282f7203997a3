struct G(Vec<u8>);
impl std::ops::Deref for G {
    type Target = Vec<u8>;
    fn deref(&self) -> &Vec<u8> {
        log("deref");
        &self.0
    }
}

impl std::ops::DerefMut for G {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        log("deref_mut");
        &mut self.0
    }
}

fn v() -> u8 {
    log("argument");
    1
}

#[cps] fn case() {
    let mut g = G(vec![]);
    pause().await;
    g.push(v());
    *g = vec![v()];
}
