struct Socket;

impl std::ops::Index<u8> for Socket {
    type Output = str;
    fn index(&self, _: u8) -> &str {
        "of the value"
    }
}

impl std::ops::Index<u8> for &Socket {
    type Output = str;
    fn index(&self, _: u8) -> &str {
        "of the reference"
    }
}

trait Put {
    fn put(&mut self) -> impl Future<Output = ()> + Send;
}

impl Put for &Socket {
    async fn put(&mut self) {
        log("put");
    }
}

#[cps(lifted)]
fn uses(socket: &Socket) {
    (&*socket).put().await;
    pause().await;
    log(&socket[0]);
}

#[cps]
fn case() {
    uses(&Socket).await;
}
