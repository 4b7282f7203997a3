//! Running several calls at once inside one thread.

use crate::continuation::fork::{Ending, Policy, Receives};
use crate::continuation::{Begun, Cps, Either, LocalCps, Movable, Rule, Sealed, Start, arm};

/// Runs both calls, in turns, and returns both values. The calls may borrow.
///
/// They share the caller's thread. For parallelism, use [`spawn`](crate::spawn()) or
/// [`scope`](crate::scope()). If one panics, the other is cancelled.
///
/// # Cancel safety
/// Both calls are cancelled, and a value that one has already returned is dropped.
///
/// ```
/// use cpc_runtime::{join, sync};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let (sender, receiver) = sync::channel(1);
///     let (received, _) = join(receiver.recv(), sender.send(7)).await;
///     assert_eq!(received, Ok(7));
/// }
/// ```
#[inline]
pub fn join<A: LocalCps, B: LocalCps>(a: A, b: B) -> Join<A, B> {
    Join(a, b)
}

/// Runs both calls, in turns, until one returns, and cancels the other. The calls may borrow.
///
/// `a` gets the first turn, so it wins if both are ready, unless the thread has just used up its
/// budget of operations. Then either may, so a busy `a` cannot starve `b`. The loser is cancelled
/// where it is suspended, so it loses no message, permit or connection. For more calls, see
/// [`select!`](crate::select!) and [`select_all`].
///
/// # Cancel safety
/// That of the calls. A value that has won is returned, even if the caller is cancelled while the
/// loser ends. Until then the rival branches of outer selects stand still, unless they return `()`,
/// so a losing `blocking` closure must not wait for one of them.
///
/// ```
/// use cpc_runtime::{Either, select, sleep, sync};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let (_sender, receiver) = sync::channel::<u8>(1);
///     match select(receiver.recv(), sleep(std::time::Duration::from_millis(1))).await {
///         Either::Left(message) => panic!("nobody sent {message:?}"),
///         Either::Right(()) => println!("time is up"),
///     }
/// }
/// ```
#[inline]
pub fn select<A: LocalCps, B: LocalCps>(a: A, b: B) -> Select<A, B> {
    Select(a, b)
}

/// Like [`join`], for any number of calls of one type. The values are in the order of the calls.
///
/// A wake-up resumes only its own call, so the cost is linear.
pub fn join_all<C: LocalCps>(calls: impl IntoIterator<Item = C>) -> JoinAll<C> {
    JoinAll(calls.into_iter().collect())
}

/// Like [`select`], for any number of calls of one type. It returns the winner's index and value.
///
/// # Panics
/// If there are no calls.
#[track_caller]
pub fn select_all<C: LocalCps>(calls: impl IntoIterator<Item = C>) -> SelectAll<C> {
    let calls: Vec<C> = calls.into_iter().collect();
    assert!(!calls.is_empty(), "`select_all` was given no calls, and would never return");
    SelectAll(calls)
}

/// The call that [`join`] returns.
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Join<A, B>(A, B);

/// The call that [`select`] returns.
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Select<A, B>(A, B);

/// The call that [`join_all`] returns.
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct JoinAll<C>(Vec<C>);

/// The call that [`select_all`] returns.
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct SelectAll<C>(Vec<C>);

impl<A, B> Sealed for Join<A, B> {}
impl<A, B> Movable for Join<A, B> {}
impl<A, B> Sealed for Select<A, B> {}
impl<A, B> Movable for Select<A, B> {}
impl<C> Sealed for JoinAll<C> {}
impl<C> Movable for JoinAll<C> {}
impl<C> Sealed for SelectAll<C> {}
impl<C> Movable for SelectAll<C> {}

// A value waits in the fork for the other branches, even in a select, so it must be `Send`.
impl<A: Cps<Output: Send>, B: Cps<Output: Send>> Cps for Join<A, B> {
    type Output = (A::Output, B::Output);
}

impl<A: Cps<Output: Send>, B: Cps<Output: Send>> Cps for Select<A, B> {
    type Output = Either<A::Output, B::Output>;
}

impl<C: Cps<Output: Send>> Cps for JoinAll<C> {
    type Output = Vec<C::Output>;
}

impl<C: Cps<Output: Send>> Cps for SelectAll<C> {
    type Output = (usize, C::Output);
}

impl<A: LocalCps, B: LocalCps> LocalCps for Join<A, B> {
    type Value = (A::Value, B::Value);
    type Started = (A::Started, B::Started, A::Value, B::Value);

    #[inline]
    fn start(self, cx: Start<'_>) -> Begun<Self::Value> {
        cx.fork(Both(None, None), (), 2, |branches| {
            branches.add::<(), _>(self.0);
            branches.add::<Second, _>(self.1);
        })
    }
}

impl<A: LocalCps, B: LocalCps> LocalCps for Select<A, B> {
    type Value = Either<A::Value, B::Value>;
    type Started = (A::Started, B::Started, A::Value, B::Value);

    #[inline(always)]
    fn start(self, cx: Start<'_>) -> Begun<Self::Value> {
        cx.race((arm(true, self.0), arm(true, self.1)), First, false)
    }
}

impl<C: LocalCps> LocalCps for JoinAll<C> {
    type Value = Vec<C::Value>;
    type Started = (C::Started, C::Value);

    fn start(self, cx: Start<'_>) -> Begun<Self::Value> {
        let policy = All(self.0.iter().map(|_| None).collect());
        cx.fork(policy, (), self.0.len(), |branches| {
            self.0.into_iter().for_each(|call| branches.add::<(), _>(call));
        })
    }
}

impl<C: LocalCps> LocalCps for SelectAll<C> {
    type Value = (usize, C::Value);
    type Started = (C::Started, C::Value);

    fn start(self, cx: Start<'_>) -> Begun<Self::Value> {
        cx.fork(Any(None), (), self.0.len(), |branches| {
            self.0.into_iter().for_each(|call| branches.add::<(), _>(call));
        })
    }
}

/// Marks the branch of the second call.
pub(super) struct Second;

struct Both<A, B>(Option<A>, Option<B>);

impl<A, B> Policy for Both<A, B> {
    type Output = (A, B);
    type Pinned = ();
    const NAME: &'static str = "join";

    fn finish(self) -> Ending<(A, B)> {
        self.0.zip(self.1).into()
    }
}

impl<A, B> Receives<(), A> for Both<A, B> {
    fn receive(&mut self, _: usize, value: A) -> bool {
        self.0 = Some(value);
        false
    }
}

impl<A, B> Receives<Second, B> for Both<A, B> {
    fn receive(&mut self, _: usize, value: B) -> bool {
        self.1 = Some(value);
        false
    }
}

#[derive(Clone, Copy)]
struct First;

impl<W> Rule<W> for First {
    type Output = W;
    const DRAWS_LOTS: bool = true;

    #[inline(always)]
    fn accepts(self, _: &W) -> bool {
        true
    }

    #[inline(always)]
    fn finish(winner: Option<W>) -> Option<W> {
        winner
    }
}

struct All<T>(Vec<Option<T>>);

impl<T> Policy for All<T> {
    type Output = Vec<T>;
    type Pinned = ();
    const NAME: &'static str = "join_all";

    fn finish(self) -> Ending<Vec<T>> {
        self.0.into_iter().collect::<Option<Vec<T>>>().into()
    }
}

impl<T> Receives<(), T> for All<T> {
    fn receive(&mut self, index: usize, value: T) -> bool {
        self.0[index] = Some(value);
        false
    }
}

struct Any<T>(Option<(usize, T)>);

impl<T> Policy for Any<T> {
    type Output = (usize, T);
    type Pinned = ();
    const NAME: &'static str = "select_all";
    const IS_RACE: bool = true;

    fn finish(self) -> Ending<(usize, T)> {
        self.0.into()
    }
}

impl<T> Receives<(), T> for Any<T> {
    fn receive(&mut self, index: usize, value: T) -> bool {
        self.0 = Some((index, value));
        true
    }
}
