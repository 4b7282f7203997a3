use crate::run;
use cpc_runtime::{cps, cps_block, join, local_block, spawn, yield_now};
use std::rc::Rc;

#[test]
fn a_block_moves_the_variables_that_it_names() {
    let (kept, taken) = (Rc::new(1), Rc::new(2));
    let (witness, copied) = (Rc::downgrade(&taken), 10);
    let call = local_block! {
        yield_now().await;
        format!("{taken} {}", copied + 1)
    };
    assert_eq!(run(call), "2 11");
    assert!(witness.upgrade().is_none());
    assert_eq!(*kept + copied, 11);
}

#[test]
fn a_block_that_never_starts_drops_its_variables() {
    let shared = Rc::new(());
    let clone = shared.clone();
    drop(local_block! { drop(clone) });
    assert_eq!(Rc::strong_count(&shared), 1);
}

#[test]
fn blocks_nest_inside_functions_closures_and_methods() {
    struct Scaler(u32);
    impl Scaler {
        #[cps]
        fn apply(&self, numbers: Vec<u32>) -> u32 {
            let factor = self.0;
            yield_now().await;
            let threads: Vec<_> = (numbers.into_iter())
                .map(|n| spawn(cps_block! { cps_block! { yield_now().await; n * factor }.await }))
                .collect();
            let mut total = 0;
            for thread in threads {
                total += thread.await.unwrap();
            }
            let (own, _) = join(cps_block! { self.0 }, yield_now()).await;
            total + own
        }
    }
    assert_eq!(run(Scaler(10).apply(vec![1, 2])), 40);
}

#[test]
fn a_block_borrows_through_references_and_calls_rebound_closures() {
    let mut log = Vec::new();
    let offset = 5;
    let (log_ref, add) = (&mut log, |n: u32| n + offset);
    run(cps_block! {
        let add = add;
        for n in 0..2 {
            yield_now().await;
            log_ref.push(add(n));
        }
    });
    assert_eq!(log, [5, 6]);
}

#[test]
fn return_and_question_mark_leave_only_the_block() {
    let parse = |text: &'static str| {
        cps_block! {
            yield_now().await;
            if text.is_empty() {
                return Ok(0);
            }
            Ok::<u32, std::num::ParseIntError>(text.parse::<u32>()? + 1)
        }
    };
    assert_eq!((run(parse("")), run(parse("4"))), (Ok(0), Ok(5)));
    assert!(run(parse("x")).is_err());
}

#[test]
fn a_block_mutates_its_own_copy_and_obeys_cfg() {
    let mut count = 1;
    let call = cps_block! {
        #[cfg(any())]
        missing().await;
        count += 1;
        count
    };
    assert_eq!((run(call), count), (2, 1));
}

#[test]
fn a_block_that_never_returns_can_be_spawned() {
    run(cps_block! {
        let spinner = spawn(cps_block! { loop { yield_now().await } });
        spinner.cancel();
        assert!(spinner.await.is_err());
    });
}

#[test]
#[allow(unused_assignments)]
fn a_block_drops_its_captures_as_async_move_does() {
    use std::sync::Mutex;
    struct Noisy<'a>(&'a Mutex<Vec<u8>>, u8);
    impl Drop for Noisy<'_> {
        fn drop(&mut self) {
            self.0.lock().unwrap().push(self.1);
        }
    }
    macro_rules! compare {
        (|$a:ident, $b:ident| $($body:tt)*) => {
            let (ours, oracle) = (Mutex::default(), Mutex::default());
            let (mut $a, $b) = (Noisy(&ours, 1), Noisy(&ours, 2));
            drop(cps_block! { $($body)* });
            let (mut $a, $b) = (Noisy(&oracle, 1), Noisy(&oracle, 2));
            drop(async move { $($body)* let _whole = (&$a, &$b); });
            assert_eq!(*ours.lock().unwrap(), *oracle.lock().unwrap());
        };
    }
    impl Noisy<'_> {
        fn len(&self) -> usize {
            0
        }
        fn cells(&mut self) -> &mut [usize] {
            &mut []
        }
    }
    compare!(|target, value| target.1 += value.1;);
    compare!(|target, key| target.cells()[key.len()] = key.len(););
    compare!(|target, cells| target.cells()[0] = cells.len(););
    compare!(|first, second| let _ = first; second.len(); first.cells(););
}
