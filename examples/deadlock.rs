//! Two threads take two locks in opposite orders. A dump shows where they are stuck.

use cpc_runtime::sync::{Barrier, Mutex};
use cpc_runtime::{Handle, cps, join, sleep, spawn, timeout};
use std::time::Duration;

static CHECKING: Mutex<i64> = Mutex::new(100);
static SAVINGS: Mutex<i64> = Mutex::new(100);
/// Makes the unlucky order certain.
static BOTH_HOLD_ONE: Barrier = Barrier::new(2);

#[cps]
fn save(amount: i64) {
    let mut checking = CHECKING.lock().await;
    BOTH_HOLD_ONE.wait().await;
    let mut savings = SAVINGS.lock().await;
    *checking -= amount;
    *savings += amount;
}

#[cps]
fn withdraw(amount: i64) {
    let mut savings = SAVINGS.lock().await;
    BOTH_HOLD_ONE.wait().await;
    let mut checking = CHECKING.lock().await;
    *savings -= amount;
    *checking += amount;
}

#[cpc_runtime::main(workers = 1)]
fn main() {
    for _ in 0..1000 {
        spawn(sleep(Duration::MAX));
    }
    let transfers = join(spawn(save(10)), spawn(withdraw(20)));
    if timeout(Duration::from_millis(500), transfers).await.is_err() {
        println!("the transfers are stuck: {}", Handle::current().dump());
    }
}
