#[cps] fn case() { let s = String::from("a"); let t = { s + &later(String::from("b")).await }; log(t); }
