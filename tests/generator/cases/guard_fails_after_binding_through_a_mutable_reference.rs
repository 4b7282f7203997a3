#[cps(lifted)] fn case() {
    let mut pair = (Some(d("a")), 1);
    match &mut pair {
        (Some(item), _) if item.look() == "b" => log(later(item.touch()).await),
        (Some(item), ..) => log(later(item.touch()).await),
        _ => {}
    }
}
