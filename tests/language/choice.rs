//! `select!`, `join!` and `try_join!`.

use crate::run;
use cpc_runtime::sync::{Receiver, channel};
use cpc_runtime::{
    Runtime, blocking, cps, cps_block, into_future, join, select, sleep, timeout, try_join,
    yield_now,
};
use std::cell::RefCell;
use std::future::{pending, poll_fn, ready};
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(60);

#[cps]
fn after<T: Send>(yields: u32, value: T) -> T {
    for _ in 0..yields {
        yield_now().await;
    }
    value
}

enum Command {
    Add { amount: u32 },
    Skip,
    Parse(String),
    Stop,
}

#[cps(lifted)]
fn serve(commands: Receiver<Command>, is_paused: bool) -> Result<u32, std::num::ParseIntError> {
    let mut total = 0;
    loop {
        let step = select! {
            Ok(command) = commands.recv() => match command {
                Command::Add { amount } => after(1, amount).await,
                Command::Skip => continue,
                Command::Parse(text) => text.parse::<u32>()?,
                Command::Stop => break,
            },
            () = sleep(PATIENCE), if is_paused => { return Ok(0) }
            else => return Ok(total + 1000),
        };
        total += step;
    }
    Ok(total)
}

#[test]
fn handlers_await_jump_and_try_in_a_lifted_function() {
    let served = |commands: Vec<Command>| {
        let (sender, receiver) = channel(8);
        commands.into_iter().for_each(|command| assert!(sender.try_send(command).is_ok()));
        drop(sender);
        run(serve(receiver, false))
    };
    let (add, parse) = (|amount| Command::Add { amount }, |text: &str| Command::Parse(text.into()));
    assert_eq!(served(vec![add(1), Command::Skip, parse("20"), Command::Stop, add(5)]), Ok(21));
    assert_eq!(served(vec![add(1)]), Ok(1001));
    assert!(served(vec![parse("x")]).is_err());
}

#[test]
fn a_branch_whose_pattern_fails_leaves_the_race_to_the_others() {
    #[cps(lifted)]
    fn calls(first: Option<u8>) -> u8 {
        select! {
            Some(n @ 1..) = after(0, first) => n,
            (mut n, true) = after(3, (10, true)) => { n += 1; n }
            None = after(1, Some(0u8)) => 0,
        }
    }
    #[cps(lifted)]
    fn futures(first: Option<u8>) -> u8 {
        cpc_runtime::select! { biased; Some(n) = ready(first) => n, Some(n) = ready(None) => n, else => 99 }
    }
    assert_eq!([Some(4), Some(0), None].map(|first| run(calls(first))), [4, 11, 11]);
    assert_eq!([Some(4), None].map(|first| run(futures(first))), [4, 99]);
}

#[test]
#[should_panic = "all branches of `select!` are disabled"]
fn no_branch_and_no_else_is_a_panic() {
    run(cps_block! { select! { () = ready(()), if false => {} } });
}

#[cps(lifted)]
fn winners(count: usize, with_calls: bool) -> Vec<u8> {
    let mut winners = Vec::new();
    for _ in 0..count {
        let winner = match with_calls {
            true => select! { n = after(0, 0) => n, n = after(0, 1) => n, n = ready(2) => n },
            false => select! { n = ready(0) => n, n = ready(1) => n, n = ready(2) => n },
        };
        winners.push(winner);
    }
    winners
}

#[test]
fn ready_branches_win_about_equally_and_the_seed_replays_them() {
    for with_calls in [false, true] {
        let with_seed = |seed| {
            Runtime::builder()
                .deterministic(seed)
                .build()
                .unwrap()
                .block_on(winners(3000, with_calls))
        };
        for branch in 0..3 {
            let wins = with_seed(1).into_iter().filter(|&winner| winner == branch).count();
            assert!((850..1150).contains(&wins), "{wins}");
        }
        assert_eq!(with_seed(1), with_seed(1));
        assert_ne!(with_seed(1), with_seed(2));
    }
}

#[test]
fn a_biased_select_always_takes_the_first_and_still_lets_timers_fire() {
    let outcome = run(timeout(
        Duration::from_millis(20),
        cps_block! {
            loop {
                assert!(select! { biased; () = ready(()) => true, () = ready(()) => false });
                assert!(select! { biased; () = after(0, ()) => true, () = ready(()) => false });
                select! { () = ready(()), if false => {} else => {} }
            }
        },
    ));
    assert!(outcome.is_err());
}

#[test]
fn handlers_may_use_what_the_calls_borrowed() {
    #[cps]
    fn grow(list: &mut Vec<u8>) {
        list.push(1);
        pending::<()>().await
    }
    #[cps(lifted)]
    fn both() -> Vec<u8> {
        let mut list = Vec::new();
        select! { () = grow(&mut list) => {} () = after(1, ()) => list.push(2) }
        list
    }
    assert_eq!(run(both()), [1, 2]);
}

#[test]
fn a_call_is_kept_across_rounds() {
    #[cps(lifted)]
    fn rounds() -> u32 {
        let (mut kept, mut rounds) = (Box::pin(into_future(after(10, 100))), 0);
        loop {
            select! { biased; value = &mut kept => return value + rounds, () = ready(()) => rounds += 1 }
        }
    }
    assert_eq!(run(rounds()), 110);
}

#[test]
fn a_future_that_is_not_woken_is_polled_only_a_few_times() {
    let (mut idle_polls, mut busy_polls) = (0, 0);
    let idle = poll_fn(|_| -> Poll<()> {
        idle_polls += 1;
        Poll::Pending
    });
    let busy = poll_fn(|task| {
        busy_polls += 1;
        task.waker().wake_by_ref();
        if busy_polls == 1000 { Poll::Ready(7) } else { Poll::Pending }
    });
    assert_eq!(run(select(idle, busy)), cpc_runtime::Either::Right(7));
    assert!(idle_polls <= 3, "{idle_polls}");
}

#[test]
fn a_sleep_still_fires_after_its_rival_was_woken_many_times() {
    let restless = poll_fn(|task| -> Poll<()> {
        task.waker().wake_by_ref();
        Poll::Pending
    });
    let race = select(restless, sleep(Duration::from_millis(20)));
    assert_eq!(run(timeout(PATIENCE, race)), Ok(cpc_runtime::Either::Right(())));
}

#[test]
fn joins_take_any_number_of_calls_that_wait_for_each_other() {
    #[cps(lifted)]
    fn many() -> (u8, u8, u8, u8, u8) {
        let (sender, receiver) = std::sync::mpsc::channel();
        let waits = blocking(move || receiver.recv_timeout(PATIENCE).unwrap());
        let sends = cps_block! { sender.send(1).unwrap(); 2 };
        let ((), (last,)) = (join!(), join!(after(1, 5)));
        join!(waits, sends, after(2, 3), async { 4 }, ready(last),)
    }
    assert_eq!(run(many()), (1, 2, 3, 4, 5));
}

#[cpc_runtime::test]
fn the_first_error_cancels_the_other_calls() {
    let held = Rc::new(());
    let (copy, log) = (held.clone(), RefCell::new(Vec::new()));
    let endless = async {
        let _copy = copy;
        log.borrow_mut().push("started");
        pending::<Result<(), u8>>().await
    };
    assert_eq!(
        try_join!(ready(Ok(1)), endless, after(2, Err::<(), _>(7)), after(9, Err::<(), _>(8))),
        Err(7)
    );
    assert_eq!((Rc::strong_count(&held), log.into_inner()), (1, vec!["started"]));
    assert!(try_join!(after(1, Ok::<_, ()>(1)), ready(Ok("two"))) == Ok((1, "two")));
}

#[test]
fn the_macros_work_in_async_code_and_under_another_name() {
    use cpc_runtime::select as choose;
    #[cps]
    fn renamed() -> u8 {
        choose! { n = after(1, 3) => after(1, n).await, () = pending() => 0 }
    }
    let outcome = futures::executor::block_on(async {
        let (a, b) = join!(after(1, 1), ready(2));
        select! { Ok(n) = after(1, try_join!(ready(Ok::<_, ()>(a + b)))) => n.0, else => 0 }
    });
    assert_eq!((outcome, run(renamed())), (3, 3));
}

#[test]
fn a_select_of_generic_calls_needs_no_bounds_under_infer_send() {
    #[cps(infer_send, lifted)]
    fn first<T>(future: impl Future<Output = T>) -> Option<T> {
        select! { value = future => Some(value), () = sleep(PATIENCE) => None }
    }
    assert_eq!(run(cps_block! { cpc_runtime::spawn(first(ready(1))).await.unwrap() }), Some(1));
    assert_eq!(run(first(ready(Rc::new(1)))), Some(Rc::new(1)));
}

#[test]
fn fragments_keep_their_grouping_in_async_code() {
    macro_rules! twice {
        ($value:expr) => {
            async {
                select! { n = async { $value * 2 }, if $value * 2 == 4 => n + $value * 2 }
            }
        };
    }
    assert_eq!(futures::executor::block_on(twice!(1 + 1)), 8);
}
