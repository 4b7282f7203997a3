#[cps] fn case() {
    match 2 {
        0 => pause().await,
        ref mut number => *number += 1,
    }
    for _ in 0..2 {
        let ref mut count = 5;
        if let ref mut step @ 1..9 = 3 {
            *step += later(1).await;
            *count += *step;
        }
        pause().await;
        log(count);
    }
}
