// The guard fails, and its borrow outlasts the move of the other part by a later arm.
#[cps] fn case() {
    written().await;
    log(in_tail().await);
    log(copied().await);
}

use std::sync::{Mutex, OnceLock};

fn keep<'a, T>(cell: &OnceLock<&'a T>, part: &'a T) -> bool {
    cell.set(part).is_err()
}

#[cps] fn written() {
    let cell = OnceLock::new();
    match (Mutex::new(d("first")), d("moved")) {
        (mutex, _) if keep(&cell, &mutex) => {}
        (_, _moved) => {
            pause().await;
            *cell.get().unwrap().lock().unwrap() = d("second");
        }
    }
}

#[cps] fn in_tail() -> u64 {
    let cell = OnceLock::new();
    match (7, d("moved")) {
        (number, _) if keep(&cell, &number) => 0,
        (_, moved) => {
            drop(moved);
            read(cell.into_inner().unwrap()).await
        }
    }
}

#[cps] fn copied() -> u64 {
    let (mut kept, number) = (&0, 9);
    match number {
        n if { kept = &n; false } => 0,
        _ => read(kept).await,
    }
}

#[cps] fn read(number: &u64) -> u64 {
    pause().await;
    *number
}
