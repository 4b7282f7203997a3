use crate::{MOMENT, listener, pair, pattern, soon, waits};
use cpc_runtime::io::{Read, copy};
use cpc_runtime::net::{TcpListener, TcpStream, lookup_host};
use cpc_runtime::{cps, cps_block, join, sleep, spawn};
use std::io::{ErrorKind, IoSlice};
use std::net::{Ipv4Addr, Shutdown, SocketAddr};
use std::os::fd::AsRawFd;

#[cps]
fn rest(mut stream: &TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    soon(stream.read_to_end(&mut bytes)).await.unwrap();
    bytes
}

/// An address that refuses connections for as long as the returned streams keep its port taken.
#[cps]
fn refusing_address() -> (SocketAddr, (TcpStream, TcpStream)) {
    let streams = pair().await;
    (streams.0.local_addr().unwrap(), streams)
}

#[cpc_runtime::test(workers = 2)]
fn one_thread_reads_while_another_writes() {
    let (client, server) = pair().await;
    let echo = spawn(cps_block! { copy(&mut &server, &mut &server).await.unwrap() });
    let client = std::sync::Arc::new(client);
    let writer = client.clone();
    spawn(cps_block! {
        writer.write_all(&pattern(16 << 20)).await.unwrap();
        writer.shutdown(Shutdown::Write).unwrap();
    });
    assert!(rest(&client).await == pattern(16 << 20));
    assert_eq!(echo.await.unwrap(), 16 << 20);
}

#[cpc_runtime::test]
fn after_a_half_close_the_reader_gets_the_data_then_the_end_and_can_answer() {
    let (client, server) = pair().await;
    client.write_all(b"question").await.unwrap();
    client.shutdown(Shutdown::Write).unwrap();
    // The data and the end now share one event, so a short read must not use it up.
    sleep(MOMENT).await;
    assert_eq!(rest(&server).await, b"question");
    assert_eq!(rest(&server).await, b"");
    server.write_all(b"answer").await.unwrap();
    drop(server);
    assert_eq!(rest(&client).await, b"answer");
    assert_eq!(client.write(b"more").await.unwrap_err().kind(), ErrorKind::BrokenPipe);
}

#[cpc_runtime::test]
fn data_behind_an_urgent_byte_is_read() {
    let (client, server) = pair().await;
    client.set_nodelay(true).unwrap();
    assert!(client.nodelay().unwrap());
    // SAFETY: the pointer is to three bytes.
    let sent = unsafe { libc::send(client.as_raw_fd(), b"ab!".as_ptr().cast(), 3, libc::MSG_OOB) };
    assert_eq!(sent, 3);
    client.write_all(b"cd").await.unwrap();
    sleep(MOMENT).await;
    let (mut buffer, mut filled) = ([0; 16], 0);
    while filled < 4 {
        filled += soon(server.read(&mut buffer[filled..])).await.unwrap();
    }
    assert_eq!(&buffer[..filled], b"abcd");
}

#[cpc_runtime::test]
fn a_refused_connection_is_an_error() {
    let (address, _taken) = refusing_address().await;
    let error = soon(TcpStream::connect(address)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ConnectionRefused);
}

#[cpc_runtime::test]
fn connect_tries_each_address() {
    let ((refusing, _taken), listener) = (refusing_address().await, listener().await);
    let addresses = [refusing, listener.local_addr().unwrap()];
    let client = TcpStream::connect(&addresses[..]).await.unwrap();
    assert_eq!(client.peer_addr().unwrap(), addresses[1]);
    let error = TcpStream::connect(&addresses[..0]).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
}

#[cpc_runtime::test]
fn a_reset_fails_a_waiting_reader() {
    let (client, server) = pair().await;
    client.write_all(b"unread").await.unwrap();
    let close = cps_block! {
        sleep(MOMENT).await;
        drop(server);
    };
    let (result, ()) = soon(join(client.read(&mut [0; 8]), close)).await;
    assert_eq!(result.unwrap_err().kind(), ErrorKind::ConnectionReset);
}

#[cpc_runtime::test]
fn a_reset_fails_a_waiting_writer() {
    let (client, server) = pair().await;
    let bytes = pattern(1 << 20);
    while !waits(client.write(&bytes)).await {}
    let writer = spawn(cps_block! { client.write_all(&bytes.repeat(16)).await });
    sleep(MOMENT).await;
    drop(server);
    let kind = soon(writer).await.unwrap().unwrap_err().kind();
    assert!(matches!(kind, ErrorKind::ConnectionReset | ErrorKind::BrokenPipe), "{kind}");
}

#[cpc_runtime::test]
fn peek_leaves_the_bytes_of_a_vectored_write() {
    let (client, server) = pair().await;
    let slices = [IoSlice::new(b"ab"), IoSlice::new(b""), IoSlice::new(b"cd")];
    assert_eq!(client.write_vectored(&slices).await.unwrap(), 4);
    let mut buffer = [0; 8];
    for _ in 0..2 {
        assert_eq!(soon(server.peek(&mut buffer)).await.unwrap(), 4);
    }
    assert_eq!(soon(server.read(&mut buffer)).await.unwrap(), 4);
    assert_eq!(&buffer[..4], b"abcd");
}

#[cpc_runtime::test]
fn read_exact_fails_at_an_early_end() {
    let (client, server) = pair().await;
    client.write_all(b"abc").await.unwrap();
    drop(client);
    assert_eq!(server.read_exact(&mut [0; 4]).await.unwrap_err().kind(), ErrorKind::UnexpectedEof);
}

#[cpc_runtime::test]
fn readable_waits_again_once_try_read_has_taken_everything() {
    let (client, server) = pair().await;
    assert!(waits(server.readable()).await);
    soon(client.writable()).await.unwrap();
    assert_eq!(client.try_write(b"abc").unwrap(), 3);
    soon(server.readable()).await.unwrap();
    assert_eq!(server.try_read(&mut [0; 8]).unwrap(), 3);
    assert_eq!(server.try_read(&mut [0; 8]).unwrap_err().kind(), ErrorKind::WouldBlock);
    assert!(waits(server.readable()).await);
}

#[cpc_runtime::test]
fn sockets_pass_to_std_and_back() {
    let listener = TcpListener::from_std(listener().await.into_std().unwrap()).unwrap();
    assert!(waits(listener.accept()).await);
    let client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let server = listener.accept().await.unwrap().0.into_std().unwrap();
    let reader = std::thread::spawn(move || {
        std::io::Read::read_exact(&mut &server, &mut [0; 2]).map(|()| server)
    });
    sleep(MOMENT).await;
    client.write_all(b"abcd").await.unwrap();
    drop(client);
    let server = TcpStream::from_std(reader.join().unwrap().unwrap()).unwrap();
    assert_eq!(rest(&server).await, b"cd");
}

#[cfg(target_os = "linux")]
#[cpc_runtime::test]
fn the_backlog_holds_a_burst_of_clients() {
    let listener = listener().await;
    let limit = std::fs::read_to_string("/proc/sys/net/core/somaxconn").unwrap();
    let count = limit.trim().parse::<usize>().unwrap().min(300);
    for _ in 0..count {
        soon(TcpStream::connect(listener.local_addr().unwrap())).await.unwrap();
    }
    for _ in 0..count {
        assert!(soon(listener.accept()).await.is_ok());
    }
}

#[cpc_runtime::test]
fn names_and_literals_resolve() {
    let listener = listener().await;
    let address = listener.local_addr().unwrap();
    let port = address.port();
    assert!(lookup_host(format!("localhost:{port}")).await.unwrap().contains(&address));
    assert!(lookup_host(("localhost", port)).await.unwrap().contains(&address));
    assert_eq!(lookup_host(("127.0.0.1", port)).await.unwrap(), [address]);
    assert_eq!(lookup_host((Ipv4Addr::LOCALHOST, port)).await.unwrap(), [address]);
    assert!(lookup_host("[::1]:80").await.unwrap()[0].is_ipv6());
    assert_eq!(lookup_host("localhost").await.unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[cpc_runtime::test]
fn shutting_down_after_a_reset_succeeds() {
    let (ours, theirs) = pair().await;
    ours.write_all(b"never read").await.unwrap();
    soon(theirs.peek(&mut [0])).await.unwrap();
    drop(theirs);
    soon(ours.read(&mut [0])).await.unwrap_err();
    ours.shutdown(Shutdown::Write).unwrap();
}

#[cpc_runtime::test(workers = 1)]
#[cfg(target_os = "linux")]
fn a_vectored_write_to_a_closed_connection_raises_no_signal() {
    let (ours, _theirs) = pair().await;
    ours.shutdown(Shutdown::Write).unwrap();
    // SAFETY: a zeroed set is empty, and each pointer is to a local. A blocked signal stays pending.
    let mut signals = unsafe {
        let mut signals = std::mem::zeroed();
        libc::sigaddset(&mut signals, libc::SIGPIPE);
        libc::pthread_sigmask(libc::SIG_BLOCK, &signals, std::ptr::null_mut());
        signals
    };
    ours.write_vectored(&[IoSlice::new(b"x")]).await.unwrap_err();
    // SAFETY: as above.
    assert_eq!(
        unsafe { (libc::sigpending(&mut signals), libc::sigismember(&signals, libc::SIGPIPE)) },
        (0, 0)
    );
}
