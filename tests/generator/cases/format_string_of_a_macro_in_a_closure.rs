macro_rules! say {
    ($($format:tt)*) => { log(format_args!($($format)*)) };
}

struct View<'a>(&'a D);

#[cps] fn case() {
    let (prefix, view) = (d("prefix"), View(&d("extended")));
    pause().await;
    (0..2).for_each(|i| say!("{prefix:?} {i} {}", view.0.look()));
}
