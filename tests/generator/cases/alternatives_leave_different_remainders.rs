enum E { A(D, u8), B(D, u16) }
#[cps] fn case() { match E::A(d("a"), 1) { E::A(a, _) | E::B(a, _) => pause().await } }
