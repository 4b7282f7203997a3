struct U; impl Drop for U { fn drop(&mut self) { log("drop U") } } const K: U = U;
#[cps] fn case() { let _ = U; let _ = K; pause().await; }
