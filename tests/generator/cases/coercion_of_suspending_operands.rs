#[cps] fn case() {
    let mut items: Vec<Box<dyn std::fmt::Debug + Send>> = vec![Box::new(1), Box::new(later("two").await)];
    items.push(if later(true).await { Box::new(later(3).await) } else { Box::new('4') });
    log(format!("{items:?}"));
}
