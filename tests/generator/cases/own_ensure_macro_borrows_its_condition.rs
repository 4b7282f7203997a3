macro_rules! ensure { ($o:expr, $m:expr) => { if $o.is_none() { panic!($m) } } }
#[cps] fn case() { let o = Some(d("aaaaaaaaaaaaaaaa")); pause().await; ensure!(o, "none"); drop(o); }
