//! The memory of idle connections, whose handler has a rare path that is large and deep.

use crate::comparison::process::resident;
use crate::comparison::task::Sample;
use crate::workloads::executors::{AsyncOnCpc, Executor, Tokio};
use crate::workloads::{Peer, cpc};
use cpc_runtime::net::UnixStream;
use cpc_runtime::{cps, spawn};
use std::hint::black_box;
use std::io::{Read, Write};
use std::os::unix::net;
use std::sync::mpsc;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

const COMMON: u8 = 0;
const RARE: u8 = 1;
const CLIENTS_PER_RARE: u64 = 100;
/// Each of the rare path's three calls holds this much across a wait.
const BUFFER: usize = 4096;

/// Both kinds of function get the same bodies. `$rare` wraps the call of the rare path.
macro_rules! handler {
    ($module:ident, [$($attribute:meta)?] $($async:ident)?, $stream:ty, $rare:expr) => {
        mod $module {
            use super::*;

            $(#[$attribute])?
            pub $($async)? fn converse(mut stream: $stream) -> u64 {
                let mut request = [0];
                while stream.read(&mut request).await.unwrap() != 0 {
                    if request[0] == RARE {
                        $rare(outer(&mut stream)).await;
                    } else {
                        stream.write_all(&request).await.unwrap();
                    }
                }
                1
            }

            $(#[$attribute])?
            $($async)? fn outer(stream: &mut $stream) {
                let buffer = [RARE; BUFFER];
                middle(stream, &buffer).await;
                black_box(&buffer);
            }

            $(#[$attribute])?
            $($async)? fn middle(stream: &mut $stream, source: &[u8; BUFFER]) {
                let buffer = *source;
                inner(stream, &buffer).await;
                black_box(&buffer);
            }

            $(#[$attribute])?
            $($async)? fn inner(stream: &mut $stream, source: &[u8; BUFFER]) {
                let buffer = *source;
                stream.write_all(&buffer[..1]).await.unwrap();
            }
        }
    };
}

handler!(in_frames, [cps(lifted)], UnixStream, std::convert::identity);
handler!(on_tokio, [] async, tokio::net::UnixStream, std::convert::identity);
handler!(boxed_on_tokio, [] async, tokio::net::UnixStream, Box::pin);
handler!(on_cpc, [] async, AsyncStream, std::convert::identity);

/// cpc's socket for an `async fn`.
pub struct AsyncStream(UnixStream);

impl AsyncStream {
    fn read(&mut self, buffer: &mut [u8]) -> impl Future<Output = std::io::Result<usize>> {
        self.0.read(buffer)
    }

    fn write_all(&mut self, bytes: &[u8]) -> impl Future<Output = std::io::Result<()>> {
        cpc_runtime::into_future(self.0.write_all(bytes))
    }
}

type Arrivals = Vec<net::UnixStream>;

/// Each client makes one request, and then waits until the memory has been read.
pub fn connections(peer: Peer, workers: usize, count: u64) -> Sample {
    let pairs = (0..count).map(|_| net::UnixStream::pair().unwrap());
    let (mut clients, arrivals): (Vec<_>, Arrivals) = pairs.unzip();
    arrivals.iter().for_each(|stream| stream.set_nonblocking(true).unwrap());
    let (start, started) = mpsc::channel();
    let observer = std::thread::spawn(move || {
        let before: f64 = started.recv().unwrap();
        for (index, client) in (0..).zip(&mut clients) {
            let request = [if index % CLIENTS_PER_RARE == 0 { RARE } else { COMMON }];
            let mut answer = [u8::MAX];
            client.write_all(&request).and_then(|()| client.read_exact(&mut answer)).unwrap();
            assert_eq!(answer, request);
        }
        resident() - before
    });
    let begin = move || start.send(resident()).unwrap();
    let adopt = |stream| tokio::net::UnixStream::from_std(stream).unwrap();
    let served = match peer {
        Peer::Cpc => cpc::runtime(workers).block_on(serve(arrivals, begin)),
        Peer::AsyncOnCpc => serve_tasks::<AsyncOnCpc, _>(workers, arrivals, begin, |stream| {
            on_cpc::converse(AsyncStream(UnixStream::from_std(stream).unwrap()))
        }),
        Peer::Tokio => serve_tasks::<Tokio, _>(workers, arrivals, begin, move |stream| {
            on_tokio::converse(adopt(stream))
        }),
        Peer::Boxed => serve_tasks::<Tokio, _>(workers, arrivals, begin, move |stream| {
            boxed_on_tokio::converse(adopt(stream))
        }),
        _ => unreachable!("{peer:?} has no connections"),
    };
    assert_eq!(served, count);
    vec![("bytes", observer.join().unwrap() / count as f64)]
}

#[cps]
fn serve(arrivals: Arrivals, begin: impl FnOnce() + Send) -> u64 {
    begin();
    let streams = arrivals.into_iter().map(|stream| UnixStream::from_std(stream).unwrap());
    cpc::sum(streams.map(|stream| spawn(in_frames::converse(stream))).collect()).await
}

fn serve_tasks<E: Executor, F: Future<Output = u64> + Send + 'static>(
    workers: usize,
    arrivals: Arrivals,
    begin: impl FnOnce() + Send + 'static,
    converse: impl Fn(net::UnixStream) -> F + Send + 'static,
) -> u64 {
    E::new(workers).drive(async move {
        begin();
        let tasks = arrivals.into_iter().map(|stream| E::spawn(converse(stream))).collect();
        crate::workloads::stackless::sum::<E>(tasks).await
    })
}
