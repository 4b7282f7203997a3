#[cps] fn case() {
    let (tx, rx) = std::sync::mpsc::channel();
    tx.send((d("first"), d("second"))).ok();
    drop(tx);
    let rx = std::sync::Mutex::new(rx);
    let rx = Channel(rx);
    for message in rx.iter() {
        pause().await;
        let second = message.1;
        log(format!("{second:?}"));
    }
}

struct Channel<T>(std::sync::Mutex<std::sync::mpsc::Receiver<T>>);

impl<T> Channel<T> {
    fn iter(&self) -> std::vec::IntoIter<T> {
        Vec::from_iter(self.0.lock().unwrap().iter()).into_iter()
    }
}
