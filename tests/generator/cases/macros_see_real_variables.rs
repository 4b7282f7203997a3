macro_rules! show {
    ($($value:expr),*) => { log([$(format!("{} = {:?}", stringify!($value), $value)),*].join(", ")) };
}
macro_rules! say {
    ($($format:tt)*) => { log(format_args!($($format)*)); };
}
macro_rules! grow {
    ($list:ident, $item:expr) => { $list.push($item) };
}
macro_rules! consume {
    ($value:expr) => { drop($value) };
}

#[cps] fn fill(out: &mut Vec<u32>, label: &str) {
    pause().await;
    grow!(out, 3);
    show!(label, out.len());
}

#[cps] fn case() {
    let name = d("name");
    let watcher = &name;
    let mut list = vec![1];
    let (first, given) = (d("first"), d("given"));
    pause().await;
    grow!(list, 2);
    show!(name, list.len() + 1, std::ptr::eq(&name, watcher));
    say!("{name:?} {}", list[0]);
    fill(&mut list, "label").await;
    consume!(given);
    log("end");
}
