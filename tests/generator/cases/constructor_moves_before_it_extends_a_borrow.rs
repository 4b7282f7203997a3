struct Both<'a>(D, &'a D);

#[cps] fn case() {
    let moved = d("moved");
    let both = Both(moved, &d("extended"));
    pause().await;
    log(format!("{:?} {:?}", both.0, both.1));
}
