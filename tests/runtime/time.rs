//! Sleeps, deadlines and intervals.

use crate::support::*;
use cpc_runtime::time::MissedTickBehavior::{Burst, Delay, Skip};
use cpc_runtime::time::{interval, interval_at, now, timeout_at};
use cpc_runtime::{Handle, cps_block, join, sleep, sleep_until, spawn, timeout, yield_now};
use std::future::ready;
use std::time::{Duration, Instant};

#[cpc_runtime::test(workers = 2)]
fn no_sleep_ends_early() {
    let sleepers: Vec<_> = (0..600)
        .map(|n| {
            spawn(cps_block! {
                let (start, duration) = (Instant::now(), Duration::from_micros(n * 137));
                match n % 3 {
                    0 => sleep(duration).await,
                    1 => join(sleep_until(start + duration), yield_now()).await.0,
                    _ => assert!(timeout(duration, hold(())).await.is_err()),
                }
                assert!(start.elapsed() >= duration);
            })
        })
        .collect();
    for sleeper in sleepers {
        sleeper.await.unwrap();
    }
}

#[cpc_runtime::test(seed = 0)]
fn the_longest_sleeps_neither_panic_nor_fire() {
    let year = Duration::from_secs(365 * 86_400);
    for duration in [Duration::MAX, Duration::from_millis(u64::MAX), year * 200] {
        let sleeper = spawn(sleep(duration));
        let limited = spawn(timeout(duration, hold(())));
        assert!(timeout(year * 10, sleep(duration)).await.is_err());
        assert!(!sleeper.is_finished() && !limited.is_finished());
    }
}

#[cpc_runtime::test(seed = 0)]
fn a_zero_sleep_and_a_past_deadline_wait_for_no_tick() {
    sleep(ms(5)).await;
    let start = now();
    sleep(Duration::ZERO).await;
    sleep_until(start).await;
    sleep_until(start - ms(3)).await;
    assert!(timeout(Duration::ZERO, hold(())).await.is_err());
    assert_eq!(now(), start);
}

#[cpc_runtime::test]
fn a_ready_result_wins_over_a_deadline_that_has_passed() {
    assert_eq!(timeout(Duration::ZERO, ready(1)).await, Ok(1));
    assert_eq!(timeout_at(Instant::now(), ready(2)).await, Ok(2));
}

#[cpc_runtime::test(seeds = 5)]
fn timers_at_every_level_of_the_wheel_fire_on_their_tick() {
    sleep(ms(37)).await;
    let sleepers: Vec<_> = (0..40)
        .flat_map(|bit| [(1 << bit) - 1, 1 << bit, (1 << bit) + 1])
        .map(|delay| {
            spawn(cps_block! {
                let start = now();
                sleep(ms(delay)).await;
                assert_eq!(now() - start, ms(delay));
            })
        })
        .collect();
    for sleeper in sleepers {
        sleeper.await.unwrap();
    }
}

#[cpc_runtime::test(workers = 2)]
fn an_earlier_timer_wakes_a_worker_that_waits_for_a_later_one() {
    let late = spawn(sleep(PATIENCE));
    for _ in 0..3 {
        // Long enough for the workers to stop watching each other.
        std::thread::sleep(ms(40));
        sleep(ms(1)).await;
    }
    assert!(!late.is_finished());
}

#[test]
fn a_cancelled_timer_frees_its_entry() {
    let runtime = cpc_runtime::Runtime::builder().deterministic(0).build().unwrap();
    let start = runtime.block_on(cps_block! {
        let (hour, bytes) = (Duration::from_secs(3600), Handle::current().metrics().frame_bytes);
        for _ in 0..100 {
            let sleeper = spawn(sleep(hour));
            timeout(hour, timeout(ms(1), sleep(hour))).await.unwrap().unwrap_err();
            sleeper.cancel();
            sleeper.await.unwrap_err();
        }
        yield_now().await;
        assert!(Handle::current().metrics().frame_bytes < bytes + 1000);
        now()
    });
    // Virtual time would jump to an entry that is left, before it declares the deadlock.
    assert!(panic_of(|| runtime.block_on(hold(()))).contains("deadlock"));
    assert_eq!(runtime.block_on(cps_block! { now() }), start);
}

#[cpc_runtime::test(seed = 0)]
fn an_interval_keeps_its_schedule_and_skips_missed_ticks() {
    let (start, mut ticks) = (now(), interval(ms(10)));
    assert_eq!(ticks.tick().await, start);
    assert!(timeout(ms(3), ticks.tick()).await.is_err());
    assert_eq!(ticks.tick().await, start + ms(10));
    sleep(ms(35)).await;
    assert_eq!(ticks.tick().await, start + ms(20));
    assert_eq!(ticks.tick().await, start + ms(50));
    assert_eq!(now(), start + ms(50));
}

#[cpc_runtime::test]
fn an_interval_takes_any_period_but_zero() {
    let mut ticks = interval(Duration::MAX);
    ticks.tick().await;
    assert!(timeout(ms(2), ticks.tick()).await.is_err());
    assert!(panic_of(|| interval(Duration::ZERO)).contains("a period above zero"));
}

#[cpc_runtime::test(seed = 0)]
fn a_kept_sleep_starts_at_its_first_wait_and_keeps_that_deadline() {
    let mut kept = sleep(ms(25));
    sleep(ms(100)).await;
    let (start, mut rounds) = (now(), 0);
    while timeout(ms(10), &mut kept).await.is_err() {
        assert!(!kept.is_elapsed() && kept.deadline() == start + ms(25));
        rounds += 1;
    }
    assert_eq!((rounds, now() - start), (2, ms(25)));
    assert!(kept.is_elapsed());
    kept.await;
    assert_eq!(now() - start, ms(25));
}

#[cpc_runtime::test(seed = 0)]
fn a_sleep_can_be_reset_to_earlier_or_later_and_after_its_end() {
    let start = now();
    let mut kept = std::pin::pin!(sleep(Duration::MAX));
    assert!(timeout(ms(1), &mut kept).await.is_err());
    assert!(kept.deadline() > start + Duration::from_secs(100 * 365 * 86_400));
    for end in [10, 30] {
        kept.as_mut().reset(start + ms(end));
        assert!(!kept.is_elapsed());
        kept.as_mut().await;
        assert_eq!(now(), start + ms(end));
    }
}

#[cpc_runtime::test(seed = 0)]
fn each_behavior_has_its_own_ticks_after_a_delay() {
    let expected = [(Burst, [20, 30, 40]), (Delay, [45, 55, 65]), (Skip, [40, 50, 60])];
    for (behavior, dues) in expected {
        let start = now();
        let mut ticks = interval_at(start + ms(10), ms(10));
        assert_eq!(ticks.missed_tick_behavior(), Skip);
        ticks.set_missed_tick_behavior(behavior);
        sleep(ms(35)).await;
        assert_eq!(ticks.tick().await, start + ms(10));
        for due in dues {
            assert_eq!(ticks.tick().await, start + ms(due), "{behavior:?}");
            assert_eq!(now(), start + ms(due.max(35)));
        }
    }
}

#[cpc_runtime::test(seed = 0)]
fn a_tick_that_is_slightly_late_delays_no_other() {
    let (start, mut ticks) = (now(), interval(ms(10)));
    ticks.set_missed_tick_behavior(Delay);
    sleep(ms(5)).await;
    ticks.tick().await;
    assert_eq!(ticks.tick().await, start + ms(10));
}

#[cpc_runtime::test(seed = 0)]
fn resetting_an_interval_moves_its_whole_schedule() {
    let (start, mut ticks) = (now(), interval(ms(10)));
    sleep(ms(3)).await;
    ticks.reset();
    assert_eq!([ticks.tick().await, ticks.tick().await], [start + ms(13), start + ms(23)]);
    ticks.reset_immediately();
    assert_eq!(ticks.tick().await, start + ms(23));
    ticks.reset_after(Duration::MAX);
    assert!(timeout(ms(20), ticks.tick()).await.is_err());
    ticks.reset_at(start + ms(77));
    assert_eq!([ticks.tick().await, ticks.tick().await], [start + ms(77), start + ms(87)]);
}
