#[cps] fn case() { let c = std::cell::Cell::new(""); pause().await; let s = String::from("a"); c.set(&s); log(c.get()); }
