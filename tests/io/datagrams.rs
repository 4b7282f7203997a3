use crate::{MOMENT, Scratch, soon, waits};
use cpc_runtime::net::{UdpSocket, UnixDatagram};
use cpc_runtime::{cps, cps_block, sleep, spawn};
use std::io::ErrorKind;

#[cps]
fn udp() -> UdpSocket {
    UdpSocket::bind("127.0.0.1:0").await.unwrap()
}

#[cpc_runtime::test]
fn datagrams_that_share_an_event_all_arrive_with_their_bounds() {
    let (sender, receiver) = (udp().await, udp().await);
    let (from, to) = (sender.local_addr().unwrap(), receiver.local_addr().unwrap());
    let mut buffer = [0; 4];
    assert!(waits(receiver.recv(&mut buffer)).await);
    for message in ["ab", "", "too long"] {
        sender.send_to(message.as_bytes(), to).await.unwrap();
    }
    sleep(MOMENT).await;
    for length in [2, 0, 4] {
        assert_eq!(soon(receiver.peek_from(&mut buffer)).await.unwrap(), (length, from));
        assert_eq!(soon(receiver.recv_from(&mut buffer)).await.unwrap(), (length, from));
    }
    assert!(waits(receiver.recv(&mut buffer)).await);
}

#[cpc_runtime::test]
fn a_refusal_fails_one_receive_and_the_next_waits() {
    let (socket, peer) = (udp().await, udp().await);
    // A socket that is connected elsewhere refuses, and keeps its port from being reused.
    peer.connect(peer.local_addr().unwrap()).await.unwrap();
    socket.connect(peer.local_addr().unwrap()).await.unwrap();
    socket.send(b"x").await.unwrap();
    assert_eq!(soon(socket.recv(&mut [0])).await.unwrap_err().kind(), ErrorKind::ConnectionRefused);
    assert!(waits(socket.recv(&mut [0])).await);
}

#[cpc_runtime::test]
fn a_unix_sender_waits_for_room_whether_connected_or_not() {
    for is_connected in [false, true] {
        let scratch = Scratch::new("datagram");
        let path = scratch.0.join("socket");
        let (receiver, sender) = (UnixDatagram::bind(&path).unwrap(), UnixDatagram::unbound());
        let sender = sender.unwrap();
        if is_connected {
            sender.connect(&path).unwrap();
        }
        let sending = spawn(cps_block! {
            for n in 0..600_u16 {
                if is_connected {
                    sender.send(&n.to_le_bytes()).await.unwrap();
                } else {
                    sender.send_to(&n.to_le_bytes(), &path).await.unwrap();
                }
            }
        });
        sleep(MOMENT).await;
        assert!(!sending.is_finished());
        let mut buffer = [0; 2];
        for n in 0..600 {
            soon(receiver.recv(&mut buffer)).await.unwrap();
            assert_eq!(u16::from_le_bytes(buffer), n);
        }
    }
}

#[cpc_runtime::test]
fn udp_readiness_waits_for_a_datagram_that_a_try_then_takes() -> std::io::Result<()> {
    let left = UdpSocket::bind("127.0.0.1:0").await?;
    let right = UdpSocket::bind("127.0.0.1:0").await?;
    let mut buffer = [0; 8];
    assert!(waits(right.readable()).await);
    soon(left.writable()).await?;
    assert_eq!(left.try_send_to(b"ping", right.local_addr()?)?, 4);
    soon(right.readable()).await?;
    assert_eq!(right.try_recv_from(&mut buffer)?, (4, left.local_addr()?));
    assert_eq!(right.try_recv(&mut buffer).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    right.connect(left.local_addr()?).await?;
    assert_eq!(right.try_send(b"pong!")?, 5);
    soon(left.readable()).await?;
    assert_eq!((left.try_recv(&mut buffer)?, &buffer[..5]), (5, &b"pong!"[..]));
    assert!(left.try_recv(&mut buffer).is_err());
    Ok(())
}
