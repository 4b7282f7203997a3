struct R<'a>(&'a D); impl Drop for R<'_> { fn drop(&mut self) { log(format!("R sees {:?}", self.0.0.as_bytes())) } }
fn r(a: &D) -> R<'_> { R(a) }
fn see(_: &R) {}
#[cps] fn case() { let a = d("aaaaaaaaaaaaaaaa"); (_ = see(&r(&a)), drop(a), pause().await); }
