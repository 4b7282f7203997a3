struct Wrapper(D);

#[cps(lifted)]
fn case() {
    let (moved, opened) = (Wrapper(d("moved")), Wrapper(d("opened")));
    pause().await;
    drop(moved);
    let Wrapper(_) = moved;
    let Wrapper(_inner) = opened;
    let Wrapper(_) = opened;
    log("end");
}
