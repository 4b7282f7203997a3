//! A thread that is answered at once is not parked in between, and nothing may show that.

use crate::support::*;
use cpc_runtime::sync::{Receiver, Sender, channel};
use cpc_runtime::{Handle, JoinHandle, cps, cps_block, spawn};

const TRIPS: u32 = 100;

#[cps]
fn echo(requests: Receiver<u32>, replies: Sender<u32>) -> u32 {
    loop {
        match requests.recv().await.unwrap() {
            ball if ball < TRIPS => replies.send(ball).await.unwrap(),
            last => return last,
        }
    }
}

/// Returns in the turn after the partner's last, in which that has begun to wait again.
#[cps]
fn play_with_a_partner() -> (Sender<u32>, JoinHandle<u32>) {
    let ((request, requests), (reply, replies)) = (channel(1), channel(1));
    let partner = spawn(echo(requests, reply));
    for ball in 0..TRIPS {
        request.send(ball).await.unwrap();
        assert_eq!(replies.recv().await, Ok(ball));
    }
    (request, partner)
}

#[test]
fn a_partner_that_another_os_thread_wakes_runs_while_its_worker_is_stuck() {
    let runtime = runtime(2);
    for _ in 0..20 {
        runtime.block_on(cps_block! {
            let (request, partner) = play_with_a_partner().await;
            std::thread::spawn(move || request.send_blocking(TRIPS).unwrap());
            block_until(|| partner.is_finished());
            assert_eq!(partner.await.unwrap(), TRIPS);
        });
    }
}

#[test]
fn a_partner_that_another_os_thread_wakes_runs_when_its_worker_has_nothing_else() {
    let last = runtime(1).block_on(cps_block! {
        let (request, partner) = play_with_a_partner().await;
        std::thread::spawn(move || request.send_blocking(TRIPS).unwrap()).join().unwrap();
        partner.await.unwrap()
    });
    assert_eq!(last, TRIPS);
}

#[test]
fn a_partner_can_be_cancelled() {
    for runtime in runtimes() {
        runtime.block_on(cps_block! {
            let (request, partner) = play_with_a_partner().await;
            partner.cancel();
            assert!(partner.await.unwrap_err().is_cancelled());
            assert!(request.is_closed());
        });
    }
}

#[test]
fn a_dump_shows_where_a_partner_waits() {
    let dump = runtime(1).block_on(cps_block! {
        let _kept = play_with_a_partner().await;
        Handle::current().dump()
    });
    assert_eq!(dump.suspended(), 1);
    assert!(dump.to_string().contains("replies::echo"), "{dump}");
}
