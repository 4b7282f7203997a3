fn keep<'a, T>(kept: &mut Option<&'a T>, value: &'a T) -> bool {
    *kept = Some(value);
    true
}

fn some(number: u64) -> Option<u64> {
    Some(number)
}

#[inline(never)]
fn overwrite_the_stack() {
    std::hint::black_box([0xAAu8; 4096]);
}

#[cps]
fn case() {
    pause().await;
    let (found, mut kept) = (some(7), None);
    match found {
        Some(number) if keep(&mut kept, &number) => {}
        _ => {}
    }
    let address = kept.map(|kept| kept as *const u64 as usize);
    pause().await;
    overwrite_the_stack();
    log(kept.unwrap());
    match found {
        Some(number) if Some(&raw const number as usize) == address => log("in place"),
        _ => log("moved"),
    }
}
