struct Receiver;

impl Receiver {
    fn pass<T>(self, value: T) -> T {
        log(size_of::<T>());
        value
    }
}

#[cps(lifted)]
fn boxes(option: Option<u8>) -> Result<u8, Box<dyn std::error::Error + Send + Sync>> {
    pause().await;
    option.ok_or(Box::new(std::fmt::Error))
}

#[cps(lifted)]
fn case() {
    let (receiver, numbers) = (Receiver, vec![1, 2].into_iter());
    pause().await;
    let _slice: &[u8] = receiver.pass(&[1u8, 2, 3]);
    let sum: u64 = numbers.fold(0, |sum, number| sum.saturating_add(number));
    log(sum);
    log(boxes(None).await.is_err());
}
