const none: Option<D> = None;
#[cps] fn case() { let o = Some(d("aaaaaaaaaaaaaaaa")); pause().await; let none = o else { drop(o); return }; }
