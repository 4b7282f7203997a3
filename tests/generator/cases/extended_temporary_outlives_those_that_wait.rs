impl D {
    fn with(&self, _: &D) -> Option<u8> {
        Some(1)
    }
}

#[cps]
fn leaves_early() -> Option<u8> {
    let _parts = (later(&d("waits")).await.look().len(), &d("extended"), None::<u8>?);
    Some(1)
}

#[cps]
fn case() {
    let receiver = d("receiver");
    leaves_early().await;
    let (Some(_), _) = (receiver.with(&d("argument")), &d("extended")) else { return };
    log("end");
}
