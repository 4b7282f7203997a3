struct R<'a>(&'a D); impl Drop for R<'_> { fn drop(&mut self) { log(format!("R sees {:?}", self.0.0.as_bytes())) } }
macro_rules! file { ($x:expr) => { drop($x) } }
#[cps] fn case() { let a = d("aaaaaaaaaaaaaaaa"); let r = R(&a); pause().await; file!(r); drop(a); }
