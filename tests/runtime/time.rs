//! Sleeps, deadlines and intervals.

use crate::support::*;
use cpc_runtime::time::{interval, now, timeout_at};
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
