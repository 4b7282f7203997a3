//! Sorts a borrowed slice with a recursion of child threads.

use cpc_runtime::{Handle, cps, scope};
use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

/// Below this length a thread costs more than it saves.
const SEQUENTIAL: usize = 10_000;

#[cps]
fn sort<T: Ord + Send>(items: &mut [T]) {
    if items.len() <= SEQUENTIAL {
        return items.sort_unstable();
    }
    let (low, _, high) = items.select_nth_unstable(items.len() / 2);
    scope(|children| {
        children.spawn(sort(low));
        sort(high)
    })
    .await;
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
