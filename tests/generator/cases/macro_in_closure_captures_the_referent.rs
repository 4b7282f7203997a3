// Each closure borrows what the reference points to, so it may outlive the reference.
#[cps] fn case() {
    let (first, second) = ((1, d("first")), (2, d("second")));
    let mut current = &first;
    let show = || format!("{}", current.0);
    pause().await;
    current = &second;
    log(show());
    log(current.0);
    in_a_loop().await;
}

#[cps] fn in_a_loop() {
    let (pairs, mut shows) = ([(1, 2), (3, 4), (5, 6)], Vec::new());
    for pair in &pairs {
        pause().await;
        shows.push(|| vec![pair.0, pair.1]);
    }
    let outer = { let pair = &pairs[1]; pause().await; || format!("{}", pair.1) };
    { let junk = [7usize; 4]; let kept = &junk; pause().await; std::hint::black_box(kept); }
    shows.iter().for_each(|show| log(format!("{:?}", show())));
    log(outer());
}
