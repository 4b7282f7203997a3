//! The calls that `select!` and `try_join!` expand to.

#![allow(missing_debug_implementations, missing_docs)]

use super::choice::Second;
use crate::continuation::fork::{Ending, Policy, Receives};
use crate::continuation::{Arms, Begun, Cps, LocalCps, MobileArms, Movable, Rule, Sealed, Start};

/// What only our macros expand to, when they are asked whose they are.
pub struct OwnMacro;

/// Says whether a value matches the pattern of its arm.
struct Patterns<W>(Option<fn(&W) -> bool>);

impl<W> Clone for Patterns<W> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<W> Copy for Patterns<W> {}

impl<W> Rule<W> for Patterns<W> {
    type Output = Option<W>;
    const DRAWS_LOTS: bool = false;

    #[inline(always)]
    fn accepts(self, value: &W) -> bool {
        self.0.is_none_or(|matches| matches(value))
    }

    #[inline(always)]
    fn finish(winner: Option<W>) -> Option<Option<W>> {
        Some(winner)
    }
}

pub struct SelectArms<A, W> {
    arms: A,
    patterns: Patterns<W>,
    is_fair: bool,
}

/// It returns `None` if each arm is disabled, or returns what its pattern refuses.
#[inline(always)]
pub fn select_arms<A: Arms<Won = W>, W>(
    is_fair: bool,
    arms: A,
    matches: Option<fn(&W) -> bool>,
) -> SelectArms<A, W> {
    SelectArms { arms, patterns: Patterns(matches), is_fair }
}

#[cold]
#[track_caller]
pub fn no_arm_is_left() -> ! {
    panic!("all branches of `select!` are disabled, and there is no `else` branch")
}

impl<A, W> Sealed for SelectArms<A, W> {}
impl<A, W> Movable for SelectArms<A, W> {}

impl<A: MobileArms<Won = W>, W> Cps for SelectArms<A, W> {
    type Output = Option<W>;
}

impl<A: Arms<Won = W>, W> LocalCps for SelectArms<A, W> {
    type Value = Option<W>;
    type Started = A::Held;

    #[inline(always)]
    fn start(self, cx: Start<'_>) -> Begun<Option<W>> {
        cx.race(self.arms, self.patterns, self.is_fair)
    }
}

pub struct TryJoin<A, B>(A, B);

/// Like `join`, but the first error cancels the other call.
#[inline]
pub fn try_join<A, B, T, U, E>(a: A, b: B) -> TryJoin<A, B>
where
    A: LocalCps<Value = Result<T, E>>,
    B: LocalCps<Value = Result<U, E>>,
{
    TryJoin(a, b)
}

impl<A, B> Sealed for TryJoin<A, B> {}
impl<A, B> Movable for TryJoin<A, B> {}

impl<A, B, T: Send, U: Send, E: Send> Cps for TryJoin<A, B>
where
    A: Cps<Output = Result<T, E>>,
    B: Cps<Output = Result<U, E>>,
{
    type Output = Result<(T, U), E>;
}

impl<A, B, T, U, E> LocalCps for TryJoin<A, B>
where
    A: LocalCps<Value = Result<T, E>>,
    B: LocalCps<Value = Result<U, E>>,
{
    type Value = Result<(T, U), E>;
    type Started = (A::Started, B::Started, T, U, E);

    #[inline]
    fn start(self, cx: Start<'_>) -> Begun<Self::Value> {
        cx.fork(BothOrError { first: None, second: None, error: None }, (), 2, |branches| {
            branches.add::<(), _>(self.0);
            branches.add::<Second, _>(self.1);
        })
    }
}

struct BothOrError<T, U, E> {
    first: Option<T>,
    second: Option<U>,
    error: Option<E>,
}

impl<T, U, E> Policy for BothOrError<T, U, E> {
    type Output = Result<(T, U), E>;
    type Pinned = ();
    const NAME: &'static str = "try_join";

    fn finish(self) -> Ending<Self::Output> {
        self.error.map(Err).or(self.first.zip(self.second).map(Ok)).into()
    }
}

/// `true` for an error. Only the first is kept.
fn keep<T, E>(outcome: Result<T, E>, value: &mut Option<T>, error: &mut Option<E>) -> bool {
    *value = outcome.map_err(|new| _ = error.get_or_insert(new)).ok();
    value.is_none()
}

impl<T, U, E> Receives<(), Result<T, E>> for BothOrError<T, U, E> {
    fn receive(&mut self, _: usize, outcome: Result<T, E>) -> bool {
        keep(outcome, &mut self.first, &mut self.error)
    }
}

impl<T, U, E> Receives<Second, Result<U, E>> for BothOrError<T, U, E> {
    fn receive(&mut self, _: usize, outcome: Result<U, E>) -> bool {
        keep(outcome, &mut self.second, &mut self.error)
    }
}
