#[cps] fn case() { (*d("a").touch() += d("b").look(), pause().await); }
