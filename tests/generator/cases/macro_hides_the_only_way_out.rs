macro_rules! or_break {
    ($option:expr) => { match $option { Some(value) => value, None => break } };
}
macro_rules! show {
    ($item:expr) => { log($item.look()) };
}
macro_rules! bail {
    ($condition:expr) => { if $condition { return } };
}

#[cps] fn case() {
    let (_guard, shown) = (d("guard"), d("shown"));
    show!(shown);
    loop {
        or_break!(None::<u8>);
    }
    let _second = d("second");
    bail!(false);
    pause().await;
    drop(shown);
}
