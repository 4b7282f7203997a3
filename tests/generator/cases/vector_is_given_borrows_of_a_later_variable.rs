#[cps] fn case() { let mut parts = Vec::new(); let s = later(String::from("a b")).await; for w in s.split(" ") { parts.push(w); } log(parts.len()); }
