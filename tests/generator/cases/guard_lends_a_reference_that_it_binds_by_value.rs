#[cps] fn case() {
    let text = d("text");
    let option = Some(&text);
    let mut kept: Option<&&D> = None;
    match option {
        Some(x)
            if {
                kept = Some(&x);
                later(false).await
            } => {}
        _ => {}
    }
    {
        let junk = [1usize; 8];
        later(&junk).await;
    }
    log(kept.unwrap().look());
}
