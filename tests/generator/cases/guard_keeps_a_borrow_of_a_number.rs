use std::sync::Mutex;

fn keep<'a>(kept: &Mutex<Option<&'a u32>>, number: &'a u32) -> bool {
    kept.lock().unwrap().replace(number).is_none()
}

#[cps] fn case() {
    let number = 3u32;
    let kept = Mutex::new(None);
    match number {
        seen if keep(&kept, &seen) => {}
        _ => log("wrong"),
    }
    let borrow = kept.into_inner().unwrap().unwrap();
    pause().await;
    log(format!("{borrow}"));
}
