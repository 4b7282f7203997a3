#[cps] fn case() { let n = 1; if later(&d("a")).await.0.is_empty() && n == 1 { pause().await; } }
