macro_rules! debug { ($($t:tt)*) => {} }
#[cps] fn case() { let x = d("x"); let c = move || { debug!("{:?}", x); }; pause().await; c(); log("end"); }
