macro_rules! trace { ($n:expr) => { let _g = d($n); } }
#[cps] fn case() { trace!("span"); pause().await; log("end"); }
