macro_rules! after_dot {
    (. $name:ident) => {
        $name
    };
}

#[cps]
fn case() {
    let hidden = d("hidden");
    pause().await;
    (|| drop(after_dot!(.hidden)))();
    log("end");
}
