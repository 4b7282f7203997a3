use crate::{Scratch, pattern, soon};
use cpc_runtime::join;
use cpc_runtime::net::{UnixListener, UnixStream};
use std::io::ErrorKind;

#[cpc_runtime::test]
fn a_stream_carries_more_than_its_buffers_hold() {
    let scratch = Scratch::new("stream");
    let path = scratch.0.join("socket");
    assert_eq!(UnixStream::connect(&path).await.unwrap_err().kind(), ErrorKind::NotFound);
    let listener = UnixListener::bind(&path).unwrap();
    let (server, client) = soon(join(listener.accept(), UnixStream::connect(&path))).await;
    let (server, client) = (server.unwrap().0, client.unwrap());
    assert_eq!(client.peer_addr().unwrap().as_pathname(), Some(&*path));
    let (sent, mut received) = (pattern(2 << 20), vec![0; 2 << 20]);
    let results = soon(join(client.write_all(&sent), server.read_exact(&mut received))).await;
    assert!(results.0.is_ok() && results.1.is_ok() && sent == received);
}

#[cfg(target_os = "linux")]
#[cpc_runtime::test]
fn connect_waits_while_the_backlog_is_full() {
    let scratch = Scratch::new("backlog");
    let path = scratch.0.join("socket");
    let listener = UnixListener::bind(&path).unwrap();
    // SAFETY: the call takes no pointer.
    assert_eq!(unsafe { libc::listen(std::os::fd::AsRawFd::as_raw_fd(&listener), 0) }, 0);
    let _first = UnixStream::connect(&path).await.unwrap();
    assert!(crate::waits(UnixStream::connect(&path)).await);
    let (second, accepted) = soon(join(UnixStream::connect(&path), listener.accept())).await;
    assert!(second.is_ok() && accepted.is_ok());
}
