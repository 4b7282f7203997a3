//! Listeners of signals. Each test has a signal of its own, and sends it to this process.

use crate::{soon, waits};
use cpc_runtime::signal::unix::{Signal, SignalKind, signal};
use cpc_runtime::{Runtime, block_on, cps_block, spawn};
use futures::FutureExt;
use std::io::ErrorKind;

fn raise(kind: SignalKind) {
    // SAFETY: the call takes no pointer, and the test has installed a handler.
    assert_eq!(unsafe { libc::raise(kind.into()) }, 0);
}

fn listen_on(runtime: &Runtime, kind: SignalKind) -> Signal {
    runtime.block_on(cps_block! { signal(kind).unwrap() })
}

#[cpc_runtime::test]
fn a_listener_keeps_the_signals_of_its_kind_from_its_start_as_one() {
    let kind = SignalKind::user_defined1();
    let (mut early, mut other) = (signal(kind).unwrap(), signal(SignalKind::io()).unwrap());
    for _ in 0..2 {
        assert!(waits(early.recv()).await);
        (0..500).for_each(|_| raise(kind));
        assert_eq!(soon(early.recv()).await, Some(()));
    }
    assert!(waits(signal(kind).unwrap().recv()).await && waits(other.recv()).await);
}

#[test]
fn one_signal_wakes_every_listener_on_every_runtime() {
    let kind = SignalKind::user_defined2();
    let runtimes = [(); 2].map(|()| Runtime::builder().workers(2).build().unwrap());
    let mut waiters = [0, 0, 1].map(|index| {
        let mut listener = listen_on(&runtimes[index], kind);
        runtimes[index].spawn(cps_block! { listener.recv().await })
    });
    assert!(waiters.iter_mut().all(|waiter| block_on(waits(waiter))));
    raise(kind);
    assert_eq!(waiters.map(|waiter| block_on(soon(waiter)).unwrap()), [Some(()); 3]);
}

#[cpc_runtime::test(workers = 1)]
fn a_listener_that_waits_again_hides_no_signal_from_a_slower_one() {
    let kind = SignalKind::window_change();
    let (mut quick, mut slow) = (signal(kind).unwrap(), signal(kind).unwrap());
    let mut slow_wait = Box::pin(slow.recv());
    assert!(waits(&mut slow_wait).await);
    let mut quick = spawn(cps_block! { [quick.recv().await, quick.recv().await] });
    assert!(waits(&mut quick).await);
    raise(kind);
    assert!(waits(&mut quick).await);
    assert_eq!(soon(slow_wait).await, Some(()));
}

#[test]
fn a_listener_ends_with_its_runtime_and_needs_one() {
    let runtime = Runtime::builder().workers(1).build().unwrap();
    let mut listener = listen_on(&runtime, SignalKind::alarm());
    drop(runtime);
    assert_eq!(listener.recv().now_or_never(), Some(None));
    assert!(signal(SignalKind::alarm()).unwrap_err().to_string().contains("outside a runtime"));
}

#[cpc_runtime::test]
fn a_forbidden_or_unknown_signal_is_an_error() {
    for number in [libc::SIGKILL, libc::SIGSTOP, libc::SIGSEGV, 0, -1, 1000, i32::MAX] {
        let error = signal(SignalKind::from_raw(number)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput, "{number}");
    }
}
