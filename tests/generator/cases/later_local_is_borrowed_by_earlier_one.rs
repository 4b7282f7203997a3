#[cps] fn case() {
    let mut parts = Vec::new();
    parts.push("first");
    pause().await;
    let owner = d("owner");
    parts.push(owner.look());
}
