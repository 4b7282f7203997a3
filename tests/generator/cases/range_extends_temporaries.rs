#[cps] fn case() { let b = d("b"); let r = &d("aaaaaaaaaaaaaaaa")..later(&b).await; log(format!("{:?}", r.start.0.as_bytes())); }
