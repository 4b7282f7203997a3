//! Bounded channels of numbers.

use cpc_runtime::sync as cpc;
use tokio::sync::mpsc;

pub trait Channels: 'static {
    type Sender: Clone + Send + Sync;
    type Receiver: Send;

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver);
    fn send(sender: &Self::Sender, value: u64) -> impl Future<Output = ()> + Send;
    fn recv(receiver: &mut Self::Receiver) -> impl Future<Output = u64> + Send;
}

macro_rules! channels {
    ($name:ident, $make:path, $sender:ty, $receiver:ty) => {
        pub struct $name;

        impl Channels for $name {
            type Sender = $sender;
            type Receiver = $receiver;

            fn channel(capacity: usize) -> (Self::Sender, Self::Receiver) {
                $make(capacity)
            }

            #[inline]
            async fn send(sender: &Self::Sender, value: u64) {
                sender.send(value).await.unwrap();
            }

            #[inline]
            async fn recv(receiver: &mut Self::Receiver) -> u64 {
                receiver.recv().await.unwrap()
            }
        }
    };
}

channels!(Cpc, cpc::channel, cpc::Sender<u64>, cpc::Receiver<u64>);
channels!(Tokio, mpsc::channel, mpsc::Sender<u64>, mpsc::Receiver<u64>);
channels!(Smol, smol::channel::bounded, smol::channel::Sender<u64>, smol::channel::Receiver<u64>);
channels!(Kanal, kanal::bounded_async, kanal::AsyncSender<u64>, kanal::AsyncReceiver<u64>);
