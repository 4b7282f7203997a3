use std::sync::Arc;

use cpc_runtime::sync::Semaphore;

use crate::{now, waiting};

#[test]
fn large_request_holds_up_smaller_ones() {
    let semaphore = Semaphore::new(2);
    let large = waiting(semaphore.acquire_many(3));
    let small = waiting(semaphore.acquire());
    assert!(semaphore.try_acquire().is_none());
    semaphore.add_permits(1);
    assert!(!small.is_woken());
    drop(large.resume());
    let _permit = small.resume();
    assert_eq!(semaphore.available_permits(), 2);
}

#[test]
fn cancelling_a_large_request_admits_those_behind_it() {
    let semaphore = Semaphore::new(5);
    let large = waiting(semaphore.acquire_many(9));
    let small: Vec<_> = (0..6).map(|_| waiting(semaphore.acquire())).collect();
    drop(large);
    let woken: Vec<_> = small.iter().map(|task| task.is_woken()).collect();
    assert_eq!(woken, [true, true, true, true, true, false]);
}

#[test]
fn permits_granted_to_a_cancelled_waiter_come_back() {
    let semaphore = Semaphore::new(0);
    let cancelled = waiting(semaphore.acquire_many(2));
    let next = waiting(semaphore.acquire());
    semaphore.add_permits(2);
    drop(cancelled);
    drop(next.resume());
    assert_eq!(semaphore.available_permits(), 2);
}

#[test]
fn waiters_leave_from_any_position() {
    for cancelled in 0..32 {
        let semaphore = Semaphore::new(0);
        let tasks: Vec<_> = (0..5).map(|n| (n, waiting(semaphore.acquire()))).collect();
        let rest: Vec<_> = tasks.into_iter().filter(|(n, _)| cancelled >> n & 1 == 0).collect();
        for (_, task) in rest {
            assert!(!task.is_woken());
            semaphore.add_permits(1);
            task.resume().forget();
        }
        assert_eq!(semaphore.available_permits(), 0);
    }
}

#[test]
fn owned_permit_goes_back_from_another_thread() {
    let semaphore = Arc::new(Semaphore::new(1));
    let permit = now(semaphore.acquire_owned());
    assert!(semaphore.try_acquire_owned().is_none());
    std::thread::spawn(move || drop(permit)).join().unwrap();
    semaphore.try_acquire_owned().unwrap().forget();
    assert_eq!((semaphore.available_permits(), Arc::strong_count(&semaphore)), (0, 1));
}

#[test]
#[should_panic(expected = "more than `usize::MAX` permits")]
fn too_many_permits_panic() {
    Semaphore::new(usize::MAX).add_permits(1);
}
