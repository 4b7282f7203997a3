struct Parts { left: D, right: D }

#[cps] fn case() {
    let boxed = Box::new(Parts { left: d("left"), right: d("right") });
    let shared = std::sync::Arc::new(Parts { left: d("shared left"), right: d("shared right") });
    pause().await;
    boxed.left.finish();
    log(shared.right.look());
    pause().await;
}
