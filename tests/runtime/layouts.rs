//! Frames and values of awkward sizes and alignments.

use crate::support::*;
use cpc_runtime::{BoxCps, blocking, cps, cps_block, join, scope, spawn, timeout, yield_now};
use std::fmt::Debug;
use std::hint::black_box;
use std::time::Duration;

fn assert_aligned<T>(value: &T) {
    assert!(black_box(std::ptr::from_ref(value)).is_aligned());
}

#[cps]
fn keep<T: Send + Sync>(value: T) -> T {
    let borrowed = &value;
    yield_now().await;
    assert_aligned(borrowed);
    value
}

/// Passes the value through every kind of frame and result slot.
#[cps]
fn round_trip<T: Copy + PartialEq + Debug + Send + Sync + 'static>(value: T) {
    let mut values = Vec::new();
    for thread in [(); 3].map(|()| spawn(keep(value))) {
        values.push(thread.await.unwrap());
    }
    values.push(
        async move {
            assert_aligned(&value);
            value
        }
        .await,
    );
    values.push(BoxCps::new(keep(value)).await);
    values.push(join(keep(0u8), keep(value)).await.1);
    values.push(timeout(Duration::MAX, keep(value)).await.unwrap());
    values.push(blocking(move || value).await);
    values.push(scope(|children| children.spawn(keep(value))).await.unwrap());
    assert!(values.iter().all(|kept| *kept == value));
}

macro_rules! aligned {
    ($name:ident, $alignment:literal) => {
        #[derive(Clone, Copy, PartialEq, Debug)]
        #[repr(align($alignment))]
        struct $name<T>(T);
    };
}

aligned!(Align16, 16);
aligned!(Align32, 32);
aligned!(Align64, 64);
aligned!(Align128, 128);
aligned!(Align4096, 4096);

#[test]
fn over_aligned_values_stay_aligned() {
    let runtime = runtime(2);
    runtime.block_on(round_trip(Align16(1u8)));
    runtime.block_on(round_trip(Align32([2u8; 300])));
    runtime.block_on(round_trip(Align64(3u8)));
    runtime.block_on(round_trip(Align128(4u8)));
    runtime.block_on(round_trip(Align4096(5u8)));
}

#[test]
fn values_of_every_size_class_survive() {
    let runtime = runtime(2);
    runtime.block_on(round_trip(()));
    runtime.block_on(round_trip(Align128(())));
    runtime.block_on(round_trip([1u8; 25]));
    runtime.block_on(round_trip([2u8; 65]));
    runtime.block_on(round_trip([3u8; 8193]));
}

#[test]
fn a_recursion_of_very_large_frames_does_not_overflow_the_native_stack() {
    #[cps]
    fn large(n: u8) -> usize {
        let buffer = [n; 200_000];
        let borrowed = black_box(&buffer);
        let below = if n == 0 { 0 } else { large(n - 1).await };
        below + usize::from(borrowed[199_999])
    }
    assert_eq!(runtime(2).block_on(large(100)), 5050);
}

#[test]
fn a_zero_sized_value_is_dropped_once() {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    static DROPS: AtomicUsize = AtomicUsize::new(0);
    struct Empty;
    impl Drop for Empty {
        fn drop(&mut self) {
            DROPS.fetch_add(1, SeqCst);
        }
    }
    runtime(2).block_on(cps_block! {
        drop(spawn(keep(Empty)).await);
        drop(spawn(keep(Empty)));
        drop(spawn(hold(Empty)));
    });
    assert_eq!(DROPS.load(SeqCst), 3);
}

#[test]
fn an_argument_of_a_mebibyte_fits_the_stack_of_a_worker() {
    #[cps]
    fn last(table: [u8; 1 << 20]) -> u8 {
        yield_now().await;
        table[table.len() - 1]
    }
    #[cps]
    fn parent() -> u8 {
        spawn(last([1; 1 << 20])).await.unwrap()
    }
    if !is_small() {
        assert_eq!(runtime(2).block_on(parent()), 1);
    }
}
