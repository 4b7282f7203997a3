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

pub use Shape::{Both, Count, Empty, One};
pub use std::fmt::Write;

pub static TALLY: AtomicUsize = AtomicUsize::new(0);

/// A pointer that logs each time that it is looked through.
#[derive(Debug)]
pub struct Smart(pub D);

impl Smart {
    pub fn unwrap(self) -> D {
        self.0
    }
}

impl std::ops::Deref for Smart {
    type Target = D;

    fn deref(&self) -> &D {
        log(format_args!("deref {}", self.0.look()));
        &self.0
    }
}

impl std::ops::DerefMut for Smart {
    fn deref_mut(&mut self) -> &mut D {
        log(format_args!("deref_mut {}", self.0.look()));
        &mut self.0
    }
}

pub enum Mode {
    None,
    Some(usize),
}

impl Drop for Mode {
    fn drop(&mut self) {
        log("drop mode");
    }
}

pub fn mode(n: usize) -> Mode {
    if n % 2 == 0 { Mode::None } else { Mode::Some(n) }
}

pub fn said<T: std::fmt::Debug>(value: T) -> T {
    show(&value);
    value
}

/// Whether to panic now. It is never so in the run without a fault, which must return.
pub fn doomed() -> bool {
    let outcome = crate::runner::is_doomed();
    log(format_args!("doomed {outcome}"));
    outcome
}

pub fn fatal(why: D) -> ! {
    log(format_args!("fatal {}", why.0));
    std::panic::resume_unwind(Box::new("fatal"))
}

pub fn shaky<T>(value: T) -> T {
    if doomed() { fatal(d("shaky")) } else { value }
}

impl D {
    pub fn die(self) -> ! {
        fatal(self)
    }

    pub fn die_with(self, n: usize) -> ! {
        fatal(self.with(n))
    }
}

macro_rules! peek { ($value:expr) => { show(&$value) }; }
macro_rules! poke { ($value:expr) => { $value.touch() }; }
macro_rules! consume { ($value:expr) => { if flip() { $value.finish(); } }; }
macro_rules! hold { ($value:expr) => { let _held = $value; }; }
macro_rules! thunk { ($value:expr) => { Box::new(move || $value) }; }
macro_rules! debug { ($($format:tt)*) => { if flip() { log(format_args!($($format)*)) } }; }
macro_rules! warn { ($($format:tt)*) => { log((move || std::format!($($format)*))()) }; }

/// Other meanings for the names of `std`'s macros.
pub mod shadows {
    macro_rules! own_vec { ($($item:expr),*) => { std::vec![$(said($item)),*] }; ($($other:tt)*) => { std::vec![$($other)*] }; }
    macro_rules! own_format { ($($all:tt)*) => { said(std::format!($($all)*)) }; }
    macro_rules! own_assert_eq { ($left:expr, $right:expr) => { log((&$left == &$right) != flip()) }; }
    macro_rules! own_assert { ($test:expr, $($rest:tt)*) => { if $test == flip() { log(std::format!($($rest)*)) } }; }
    macro_rules! own_matches { ($value:expr, $pattern:pat) => { said(!std::matches!($value, $pattern)) }; }
    pub(crate) use {own_assert as assert, own_assert_eq as assert_eq, own_format as format, own_matches as matches, own_vec as vec};
}
