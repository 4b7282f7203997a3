// What generated programs use on top of the prelude. Nearly everything logs, so that the trace
// shows the order of evaluation.

pub use std::future::ready;
pub use std::mem::{replace, swap};

#[derive(Debug)]
pub struct Pair {
    pub left: D,
    pub right: D,
    pub count: usize,
}

#[derive(Debug)]
pub enum Shape {
    Both(D, D),
    One(D),
    Count(usize),
    Empty,
}

/// Reads what it borrows when it is dropped.
pub struct Watch<'a>(pub &'a D);

/// An iterator that yields this many twins of the value that it owns.
pub struct Supply(pub D, pub usize);

pub fn pair(tag: usize) -> Pair {
    Pair { left: D(format!("left{tag}")), right: D(format!("right{tag}")), count: tag % 3 }
}

pub fn ok(value: D) -> Result<D, D> {
    Ok(value)
}

pub fn err(value: D) -> Result<D, D> {
    Err(value)
}

pub fn show(value: &dyn std::fmt::Debug) {
    log(format_args!("{value:?}"));
}

pub fn note(n: usize) -> usize {
    log(format_args!("note {n}"));
    n
}

pub fn noted<T: std::fmt::Debug>(place: &mut T) -> &mut T {
    show(place);
    place
}

/// A condition that varies from call to call, in the same way on every run.
pub fn flip() -> bool {
    const OUTCOMES: u32 = 0b1001_0110_0011_1010_0101_1100_1010_0110;
    let outcome = OUTCOMES >> (crate::runner::FLIPS.fetch_add(1, SeqCst) % 32) & 1 == 1;
    log(format_args!("flip {outcome}"));
    outcome
}

/// Whether a loop may take another turn: twice in a row, and a bounded number of times in all.
pub fn again() -> bool {
    let turn = crate::runner::TURNS.fetch_add(1, SeqCst);
    log("again?");
    turn < 18 && turn % 3 != 2
}

pub fn first(kept: D, _dropped: D) -> D {
    kept
}

pub fn weigh(value: &D, extra: usize) -> usize {
    value.size() + extra
}

pub fn bump(counter: &mut usize, by: usize) -> usize {
    *counter = (*counter + by + 1) % 100;
    note(*counter)
}

/// A call that finishes without suspending.
#[cps] pub fn now<T: Send>(value: T) -> T {
    value
}

#[cps] pub fn lend(read: &D, written: &mut D) -> usize {
    pause().await;
    written.touch();
    read.size()
}

#[cps] pub fn call_later<F: FnOnce(usize) -> usize + Send>(closure: F, n: usize) -> usize {
    pause().await;
    closure(n)
}

impl D {
    pub fn size(&self) -> usize {
        log(format_args!("size {}", self.0));
        self.0.len()
    }

    pub fn twin(&self) -> D {
        log(format_args!("twin {}", self.0));
        D(format!("{}~", self.0))
    }

    pub fn grow(&mut self, n: usize) -> &mut D {
        log(format_args!("grow {} {n}", self.0));
        self.0.push('^');
        self
    }

    pub fn with(mut self, n: usize) -> D {
        self.grow(n);
        self
    }

    pub fn absorb(&mut self, other: D) -> usize {
        self.grow(other.finish()).0.len()
    }

    #[cps] pub fn size_later(&self) -> usize {
        pause().await;
        self.size()
    }

    #[cps] pub fn grow_later(&mut self, n: usize) -> &mut D {
        pause().await;
        self.grow(n)
    }

    #[cps] pub fn with_later(self, n: usize) -> D {
        pause().await;
        self.with(n)
    }
}

impl std::ops::Add for D {
    type Output = D;

    fn add(mut self, other: D) -> D {
        self.absorb(other);
        self
    }
}

impl std::ops::Neg for D {
    type Output = D;

    fn neg(self) -> D {
        self.twin()
    }
}

impl std::ops::AddAssign<usize> for D {
    fn add_assign(&mut self, n: usize) {
        self.grow(n);
    }
}

impl Pair {
    pub fn total(&self) -> usize {
        self.left.size() + self.count
    }

    pub fn into_left(self) -> D {
        self.left
    }
}

impl Watch<'_> {
    pub fn size(&self) -> usize {
        self.0.size()
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        log(format_args!("watched {}", self.0.look()));
    }
}

impl Iterator for Supply {
    type Item = D;

    fn next(&mut self) -> Option<D> {
        self.1 = self.1.checked_sub(1)?;
        Some(self.0.grow(self.1).twin())
    }
}
