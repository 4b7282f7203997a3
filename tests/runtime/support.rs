//! What the tests share.

use cpc_runtime::{Runtime, cps, sleep};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

/// How long a test waits for something that must happen.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn is_small() -> bool {
    std::env::var_os("CPC_TEST_SMALL").is_some()
}

pub fn scaled(size: usize) -> usize {
    if is_small() { size.min(2000) } else { size }
}

pub fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub fn runtime(workers: usize) -> Runtime {
    Runtime::builder().workers(workers).build().unwrap()
}

/// One worker is the caller of `block_on`, so it takes other paths than several.
pub fn runtimes() -> impl Iterator<Item = Runtime> {
    [1, 2].into_iter().map(runtime)
}

/// Occupies this OS thread until `condition` holds.
#[track_caller]
pub fn block_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_micros(200));
    }
}

#[cps]
pub fn until(condition: impl Fn() -> bool + Send) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        sleep(ms(1)).await;
    }
}

#[cps]
pub fn hold<T: Send>(_value: T) {
    sleep(Duration::MAX).await;
}

#[cps]
pub fn fail(message: &'static str) {
    cpc_runtime::yield_now().await;
    panic!("{message}");
}

pub fn message(payload: Box<dyn Any + Send>) -> String {
    match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(payload) => payload.downcast_ref::<&str>().expect("a string payload").to_string(),
    }
}

#[track_caller]
pub fn panic_of<T>(run: impl FnOnce() -> T) -> String {
    message(catch_unwind(AssertUnwindSafe(run)).err().expect("it did not panic"))
}

#[derive(Clone, Default)]
pub struct Flag(Arc<AtomicBool>);

impl Flag {
    pub fn set(&self) {
        self.0.store(true, SeqCst);
    }

    pub fn is_set(&self) -> bool {
        self.0.load(SeqCst)
    }

    #[track_caller]
    pub fn block(&self) {
        block_until(|| self.is_set());
    }

    #[cps]
    pub fn wait(&self) {
        until(|| self.is_set()).await;
    }
}

/// Counts the drops of its tokens.
#[derive(Clone, Default)]
pub struct Drops(Arc<AtomicUsize>);

pub struct Token(Drops);

/// Counts its drop, and then panics.
pub struct Bomb(#[expect(dead_code)] Token);

impl Drops {
    pub fn token(&self) -> Token {
        Token(self.clone())
    }

    pub fn bomb(&self) -> Bomb {
        Bomb(self.token())
    }

    pub fn count(&self) -> usize {
        self.0.load(SeqCst)
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        self.0.0.fetch_add(1, SeqCst);
    }
}

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("bomb");
    }
}

/// Something to lend, which notices if it is dropped while a borrower is at work.
pub struct Lent {
    borrowers: AtomicUsize,
    log: Arc<LendingLog>,
}

#[derive(Default)]
pub struct LendingLog {
    pub borrows: AtomicUsize,
    drops: AtomicUsize,
    borrowers_at_drop: AtomicUsize,
}

pub struct Borrow<'a>(&'a Lent);

impl Lent {
    pub fn new(log: &Arc<LendingLog>) -> Self {
        Self { borrowers: AtomicUsize::new(0), log: log.clone() }
    }

    pub fn borrow(&self) -> Borrow<'_> {
        self.borrowers.fetch_add(1, SeqCst);
        self.log.borrows.fetch_add(1, SeqCst);
        Borrow(self)
    }

    pub fn borrows(&self) -> usize {
        self.log.borrows.load(SeqCst)
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        self.log.borrowers_at_drop.fetch_add(self.borrowers.load(SeqCst), SeqCst);
        self.log.drops.fetch_add(1, SeqCst);
    }
}

impl Drop for Borrow<'_> {
    /// Slow, so that a lender that does not wait gets ahead.
    fn drop(&mut self) {
        std::thread::sleep(ms(5));
        self.0.borrowers.fetch_sub(1, SeqCst);
    }
}

impl LendingLog {
    #[track_caller]
    pub fn assert_outlived(&self, borrows: usize) {
        assert_eq!(self.borrows.load(SeqCst), borrows, "borrows");
        assert_eq!(self.drops.load(SeqCst), 1, "drops of the lent value");
        assert_eq!(self.borrowers_at_drop.load(SeqCst), 0, "borrowers when it was dropped");
    }
}
