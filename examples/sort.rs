//! Sorts a borrowed slice, with both halves of each split in parallel.

use cpc_runtime::{Handle, cps, parallel};
use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

/// Below this length, `std`'s sort is faster than finding a median.
const SEQUENTIAL: usize = 10_000;

#[cps]
fn sort<T: Ord + Send>(items: &mut [T]) {
    if items.len() <= SEQUENTIAL {
        return items.sort_unstable();
    }
    let (low, _, high) = items.select_nth_unstable(items.len() / 2);
    parallel(sort(low), sort(high)).await;
}

#[cpc_runtime::main]
fn main() {
    let random = RandomState::new();
    let mut numbers: Vec<u64> = (0..1_000_000).map(move |n| random.hash_one(n)).collect();
    let mut expected = numbers.clone();
    expected.sort_unstable();

    let start = Instant::now();
    sort(&mut numbers).await;
    let (elapsed, threads) = (start.elapsed(), Handle::current().metrics().spawns);
    assert!(numbers == expected);
    println!("sorted {} numbers with {threads} threads in {elapsed:.2?}", numbers.len());
}
