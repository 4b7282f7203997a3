struct Config { host: D, user: D }

#[cps] fn case() {
    let base = Config { host: d("host"), user: d("user") };
    pause().await;
    let next = Config { host: d(&later(base.host).await.0), ..base };
    let last = Config { user: d("new user"), ..later(next).await };
    pause().await;
}
