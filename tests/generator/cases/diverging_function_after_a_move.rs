fn give_up(_: usize) -> ! {
    panic!()
}

#[cps] fn case() {
    let item = d("item");
    if later(false).await {
        let size = item.finish();
        give_up(size);
    }
    log(item.look());
    pause().await;
}
