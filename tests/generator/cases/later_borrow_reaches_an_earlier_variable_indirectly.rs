#[cps]
fn through_an_entry() {
    let mut map = std::collections::HashMap::new();
    pause().await;
    let owner = d("owner");
    let entry = map.entry(1).or_insert(Vec::new());
    entry.push(owner.look());
    log(map.len());
}

#[cps]
fn through_an_assignment_and_a_list() {
    let mut all = Vec::new();
    pause().await;
    let (first, second, mut some) = (d("first"), d("second"), Vec::new());
    let name;
    name = first.look();
    some.push(second.look());
    all.push(name);
    all.extend(some);
    log(all.len());
}

#[cps]
fn case() {
    through_an_entry().await;
    through_an_assignment_and_a_list().await;
}
