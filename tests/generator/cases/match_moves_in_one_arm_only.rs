#[cps] fn route(mut slot: Option<D>, spare: Result<D, D>) {
    match slot {
        Some(item) => log(later(item).await.look()),
        None => log(format!("{:?}", later(&slot).await)),
    }
    slot = Some(d("refill"));
    if let Ok(item) = spare {
        log(item.finish());
    } else {
        log(format!("{spare:?}"));
    }
    pause().await;
}

#[cps] fn case() {
    route(Some(d("some")), Ok(d("ok"))).await;
    route(None, Err(d("err"))).await;
}
