#[cps] fn case() {
    let v = vec![(d("a"), 1)];
    let w = d("a");
    for e in &v {
        match e {
            (x, _) if x == later(&w).await => log("y"),
            _ => log("n"),
        }
    }
}
