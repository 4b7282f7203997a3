#[cps] fn case() { let o = Some(d("x")); let p = (d("a"), d("b")); pause().await; o.unwrap_or({ let (a, b) = p; a }); }
