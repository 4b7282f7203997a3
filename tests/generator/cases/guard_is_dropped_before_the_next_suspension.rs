#[cps] fn case() {
    let (shared, mut seen) = (std::sync::Mutex::new(vec![1]), std::collections::HashMap::new());
    for key in ["a", "b", "a"] {
        let length = shared.lock().unwrap().len();
        *seen.entry(key).or_insert(0) += later(length).await;
        seen.entry(key).and_modify(|count| *count += length).or_insert(later(5).await);
    }
    log(seen["a"] + seen["b"]);
}
