fn query(params: &[&(dyn std::fmt::Debug + Sync)]) {
    log(format!("{params:?}"));
}

#[cps] fn case() {
    let (id, name) = (1, "name");
    query(&[&id, &name, &later(2.5).await]);
}
