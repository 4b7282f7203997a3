use std::fmt::Debug;

#[cps] fn query(parameters: &[&(dyn Debug + Sync)], pair: &(&str, Option<&[u8]>)) {
    pause().await;
    log(format!("{parameters:?} {pair:?}"));
}

#[cps] fn case() {
    let (id, name, bytes) = (7, String::from("name"), vec![1]);
    query(&[&id, &name, &d("temporary")], &(&name, Some(&bytes))).await;
}
