use cpc_runtime::sync::Barrier;

use crate::{now, waiting};

#[test]
fn last_arrival_releases_the_others_and_leads() {
    let barrier = Barrier::new(6);
    for _round in 0..3 {
        let early: Vec<_> = (0..5).map(|_| waiting(barrier.wait())).collect();
        assert!(early.iter().all(|task| !task.is_woken()));
        assert!(now(barrier.wait()).is_leader());
        assert!(early.into_iter().all(|task| !task.resume().is_leader()));
    }
}

#[test]
fn barrier_of_zero_or_one_never_waits() {
    assert!(now(Barrier::new(0).wait()).is_leader());
    assert!(now(Barrier::new(1).wait()).is_leader());
}

#[test]
fn cancelled_party_does_not_count_as_arrived() {
    let barrier = Barrier::new(2);
    drop(waiting(barrier.wait()));
    let first = waiting(barrier.wait());
    assert!(now(barrier.wait()).is_leader());
    assert!(!first.resume().is_leader());
}

#[test]
fn cancelling_after_release_leaves_the_next_round_alone() {
    let barrier = Barrier::new(2);
    let released = waiting(barrier.wait());
    now(barrier.wait());
    let next = waiting(barrier.wait());
    drop(released);
    assert!(now(barrier.wait()).is_leader());
    assert!(next.is_woken());
}
