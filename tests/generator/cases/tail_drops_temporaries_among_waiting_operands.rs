fn g(_: D, _: D, _: D) -> Option<()> { None } fn dup(x: &D) -> D { d("dup") } impl D { fn dup(&self) -> D { d("dup") } fn with(&self, _: &D) -> D { d("with") } }
#[cps] fn case() { f().await; }
#[cps] fn f() -> Option<()> { g(d("a"), later(d("t")).await.dup(), None?) }
