// To the guard `number` is `pair.1`, which the arm only copies. So the last call borrows the frame.
#[cps] fn case() {
    log(outer().await);
}

type Seen<'a> = std::sync::Mutex<Vec<&'a u64>>;

fn note<'a>(seen: &Seen<'a>, number: &'a u64) -> bool {
    seen.lock().unwrap().push(number);
    true
}

#[cps] fn outer() -> u64 {
    let pair = (d("moved"), 7);
    let seen = std::sync::Mutex::new(Vec::new());
    match pair {
        (text, number) if note(&seen, &number) => drop(text),
        _ => {}
    }
    first(seen).await
}

#[cps] fn scribble<const N: usize>() {
    let words = [usize::MAX; N];
    pause().await;
    std::hint::black_box(&words);
}

#[cps] fn first(seen: Seen<'_>) -> u64 {
    scribble::<4>().await;
    scribble::<5>().await;
    scribble::<6>().await;
    scribble::<7>().await;
    scribble::<8>().await;
    scribble::<9>().await;
    scribble::<10>().await;
    scribble::<11>().await;
    scribble::<12>().await;
    scribble::<13>().await;
    scribble::<14>().await;
    *seen.into_inner().unwrap()[0]
}
