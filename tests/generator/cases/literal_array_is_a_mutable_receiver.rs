#[cps] fn case() { for x in [1, 2, 3].iter_mut() { pause().await; *x += 1; } }
