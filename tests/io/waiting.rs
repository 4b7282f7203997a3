//! Several waiters, cancellation and fairness.

use crate::{MOMENT, PATIENCE, listener, pair, soon, waits};
use cpc_runtime::net::{TcpStream, UnixStream};
use cpc_runtime::sync::unbounded;
use cpc_runtime::{cps, cps_block, sleep, spawn, timeout};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

#[cpc_runtime::test(workers = 3)]
fn each_of_several_acceptors_is_woken() {
    let listener = Arc::new(listener().await);
    let address = listener.local_addr().unwrap();
    let mut acceptors = Vec::new();
    for _ in 0..40 {
        let listener = listener.clone();
        acceptors.push(spawn(cps_block! { listener.accept().await.unwrap().1 }));
    }
    sleep(MOMENT).await;
    for cancelled in acceptors.drain(..10) {
        cancelled.cancel();
        assert!(cancelled.await.unwrap_err().is_cancelled());
    }
    let mut clients = Vec::new();
    for _ in 0..30 {
        clients.push(TcpStream::connect(address).await.unwrap());
    }
    for acceptor in acceptors {
        let peer = soon(acceptor).await.unwrap();
        clients.retain(|client| client.local_addr().unwrap() != peer);
    }
    assert!(clients.is_empty());
}

#[cpc_runtime::test(workers = 2)]
fn accepts_that_time_out_lose_no_connection() {
    let listener = listener().await;
    let address = listener.local_addr().unwrap();
    assert!(waits(listener.accept()).await);
    spawn(cps_block! {
        for _ in 0..100 {
            TcpStream::connect(address).await.unwrap();
            sleep(Duration::from_micros(500)).await;
        }
    });
    let (start, mut accepted) = (Instant::now(), 0);
    while accepted < 100 {
        assert!(start.elapsed() < PATIENCE);
        let attempt = timeout(Duration::from_micros(500), listener.accept()).await;
        accepted += usize::from(attempt.is_ok_and(|result| result.is_ok()));
    }
    assert!(waits(listener.accept()).await);
}

#[cpc_runtime::test(workers = 3)]
fn readers_that_share_a_stream_get_each_byte_once() {
    let (client, server) = pair().await;
    client.set_nodelay(true).unwrap();
    let (server, (found, bytes)) = (Arc::new(server), unbounded());
    for _ in 0..4 {
        let (server, found) = (server.clone(), found.clone());
        spawn(cps_block! {
            let mut buffer = [0; 2];
            while let Ok(count @ 1..) = server.read(&mut buffer).await {
                buffer[..count].iter().for_each(|&byte| found.try_send(byte).unwrap());
            }
        });
    }
    for _ in 0..1000 {
        let mut sum = 0;
        for byte in [1, 2, 4] {
            client.write_all(&[byte]).await.unwrap();
        }
        for _ in 0..3 {
            sum += soon(bytes.recv()).await.unwrap();
        }
        assert_eq!(sum, 7);
    }
}

#[cps]
fn bounce(stream: TcpStream) {
    let mut buffer = [0; 8];
    while let Ok(count @ 1..) = stream.read(&mut buffer).await {
        stream.write_all(&buffer[..count]).await.unwrap();
    }
}

#[cpc_runtime::test(workers = 3)]
fn reused_descriptors_and_tokens_do_not_mix_connections_up() {
    let threads = [0, 1, 2, 3].map(|id: u8| {
        spawn(cps_block! {
            for round in 0..100 {
                let (client, server) = pair().await;
                // This one closes with an event on its way.
                UnixStream::pair().unwrap().0.try_write(b"x").unwrap();
                spawn(bounce(server));
                let mut answer = [0; 2];
                for _ in 0..5 {
                    client.write_all(&[id, round]).await.unwrap();
                    client.read_exact(&mut answer).await.unwrap();
                    assert_eq!(answer, [id, round]);
                }
            }
        })
    });
    for thread in threads {
        soon(thread).await.unwrap();
    }
}

#[cpc_runtime::test(workers = 1)]
fn a_socket_that_is_always_ready_starves_no_other() {
    let (ended, _) = UnixStream::pair().unwrap();
    let (client, server) = pair().await;
    let start = Instant::now();
    let hog = spawn(cps_block! {
        while start.elapsed() < PATIENCE {
            assert_eq!(ended.read(&mut [0]).await.unwrap(), 0);
        }
    });
    sleep(MOMENT).await;
    client.write_all(b"x").await.unwrap();
    server.read_exact(&mut [0]).await.unwrap();
    assert!(!hog.is_finished());
}

#[cpc_runtime::test(workers = 2)]
fn sockets_fire_while_the_worker_that_polled_them_spins() {
    for _ in 0..10 {
        let ((first, spinner), (second, rescuer)) = (pair().await, pair().await);
        let is_rescued = Arc::new(AtomicBool::new(false));
        let rescue = is_rescued.clone();
        spawn(cps_block! {
            rescuer.read_exact(&mut [0]).await.unwrap();
            rescue.store(true, SeqCst);
        });
        let spinner = spawn(cps_block! {
            spinner.read_exact(&mut [0]).await.unwrap();
            second.try_write(b"x").unwrap();
            let start = Instant::now();
            while !is_rescued.load(SeqCst) && start.elapsed() < PATIENCE {
                std::thread::yield_now();
            }
            is_rescued.load(SeqCst)
        });
        sleep(MOMENT).await;
        first.write_all(b"x").await.unwrap();
        assert!(spinner.await.unwrap());
    }
}

#[cpc_runtime::test(seeds = 5)]
fn sockets_work_in_deterministic_mode() {
    let (client, server) = pair().await;
    spawn(bounce(server));
    client.write_all(b"ping").await.unwrap();
    let mut answer = [0; 4];
    client.read_exact(&mut answer).await.unwrap();
    assert_eq!(&answer, b"ping");
}
