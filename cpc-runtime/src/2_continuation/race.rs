//! A race of a fixed number of calls, of any types.
//!
//! If all are leaves, it begins as one future that polls each in turn, which needs no fork. After a
//! few wake-ups that decide nothing, each gets a branch, so that a wake-up resumes only its own.

use super::fork::{Branches, Ending, Policy, Receives};
use super::future::{FutureFrame, leaf_frame};
use super::{Begun, Context, Cps, Description, Event, Frame, Kind, LocalCps, Start, Step, budget};
use crate::base::pin::project_pair;
use std::marker::PhantomData;
use std::mem;
use std::pin::{Pin, pin};
use std::task::{self, Poll};

const POLLS_BEFORE_FORK: u8 = 2;
const FORKED: u8 = u8::MAX;

/// The value of a [`select`](crate::select()).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Either<L, R> {
    /// The first call returned.
    Left(L),
    /// The second call returned.
    Right(R),
}

/// One call of a race. Rustc proves `Send` more easily of `V` and `S` than of `C`'s associated types.
#[allow(missing_debug_implementations)]
pub struct Arm<C, V, S>(State<C, S>, PhantomData<fn() -> V>);

enum State<C, S> {
    Unstarted(C),
    /// This is pinned.
    Leaf(S),
    Out,
}

/// An arm, which takes part if it `is_enabled`.
#[inline(always)]
pub fn arm<C: LocalCps<Value = V, Started = S>, V, S>(is_enabled: bool, call: C) -> Arm<C, V, S> {
    Arm(if is_enabled { State::Unstarted(call) } else { State::Out }, PhantomData)
}

/// An arm, or a pair of trees of arms. They are numbered from the left.
#[allow(missing_docs, private_bounds, private_interfaces)]
pub trait Arms {
    /// Says which arm has returned, and what.
    type Won;
    /// What a started race holds beside its calls.
    type Held;
    const COUNT: u32;
    const ARE_LEAVES: bool;

    /// Starts those that are futures, which saves moving them in the frame.
    fn with_futures_started(self) -> Self;

    /// `None` if that arm is out.
    fn poll(
        self: Pin<&mut Self>,
        index: u32,
        task: &mut task::Context<'_>,
    ) -> Poll<Option<Self::Won>>;

    /// # Safety
    /// If the arm has been started or polled, it outlives the fork, and nothing else touches it meanwhile.
    unsafe fn branch<P: Place<Self::Won, Whole = W>, W, R: Rule<W>>(
        self: Pin<&mut Self>,
        index: u32,
        branches: &Branches<'_, Judge<W, R>>,
    );

    fn describe(&self, branches: &mut Vec<*const Frame>);
}

/// Arms that may move between workers.
pub trait MobileArms: Arms<Held: Send> {}

impl<C: Cps<Output = V, Started = S>, V: Send, S: Send> MobileArms for Arm<C, V, S> {}
impl<L: MobileArms, R: MobileArms> MobileArms for (L, R) {}

/// Where a value goes in that of the whole tree.
trait Place<T> {
    type Whole;
    fn wrap(value: T) -> Self::Whole;
}

struct OnLeft<P, R>(P, R);
struct OnRight<P, L>(P, L);

impl<T> Place<T> for () {
    type Whole = T;
    fn wrap(value: T) -> T {
        value
    }
}

impl<P: Place<Either<L, R>>, L, R> Place<L> for OnLeft<P, R> {
    type Whole = P::Whole;
    fn wrap(value: L) -> P::Whole {
        P::wrap(Either::Left(value))
    }
}

impl<P: Place<Either<L, R>>, L, R> Place<R> for OnRight<P, L> {
    type Whole = P::Whole;
    fn wrap(value: R) -> P::Whole {
        P::wrap(Either::Right(value))
    }
}

/// What a race of arms that return `W` does with their values.
pub(crate) trait Rule<W>: Copy {
    type Output;
    /// See [`Policy::DRAWS_LOTS`].
    const DRAWS_LOTS: bool;

    /// If not, the value is dropped and the race goes on without its arm.
    fn accepts(self, value: &W) -> bool;
    /// `None` if no arm has won. A race that cannot end so is then cancelled.
    fn finish(winner: Option<W>) -> Option<Self::Output>;
}

#[allow(private_bounds, private_interfaces)]
impl<C: LocalCps<Value = V, Started = S>, V, S> Arms for Arm<C, V, S> {
    type Won = V;
    type Held = (V, S);
    const COUNT: u32 = 1;
    const ARE_LEAVES: bool = C::LEAF.is_some();

    #[inline(always)]
    fn with_futures_started(self) -> Self {
        let State::Unstarted(call) = self.0 else { return self };
        Self(call.try_into_started().map_or_else(State::Unstarted, State::Leaf), PhantomData)
    }

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, _: u32, task: &mut task::Context<'_>) -> Poll<Option<V>> {
        // SAFETY: only an unstarted call is moved.
        let state = unsafe { &mut self.get_unchecked_mut().0 };
        if let Some(call) = state.take_call() {
            *state = State::Leaf(call.into_leaf());
        }
        let State::Leaf(leaf) = state else { return Poll::Ready(None) };
        budget::begin_branch();
        // SAFETY: the leaf stays where it is until it is dropped.
        let value = task::ready!(C::poll_started(unsafe { Pin::new_unchecked(leaf) }, task));
        *state = State::Out;
        Poll::Ready(Some(value))
    }

    #[inline]
    unsafe fn branch<P: Place<V, Whole = W>, W, R: Rule<W>>(
        self: Pin<&mut Self>,
        _: u32,
        branches: &Branches<'_, Judge<W, R>>,
    ) {
        // SAFETY: only an unstarted call is moved.
        let state = unsafe { &mut self.get_unchecked_mut().0 };
        if let Some(call) = state.take_call() {
            branches.add::<P, C>(call);
        } else if Self::ARE_LEAVES && matches!(state, State::Leaf(_)) {
            branches.add::<P, _>(Lent::<C>(state));
        }
    }

    fn describe(&self, branches: &mut Vec<*const Frame>) {
        branches.extend(matches!(self.0, State::Leaf(_)).then(leaf_frame::<C>));
    }
}

impl<C, S> State<C, S> {
    #[inline(always)]
    fn take_call(&mut self) -> Option<C> {
        if let Self::Unstarted(_) = self
            && let Self::Unstarted(call) = mem::replace(self, Self::Out)
        {
            return Some(call);
        }
        None
    }
}

/// A leaf that stays in the race's frame while a branch polls it.
struct Lent<C: LocalCps>(*mut State<C, C::Started>);

impl<C: LocalCps> Future for Lent<C> {
    type Output = C::Value;

    fn poll(self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<C::Value> {
        // SAFETY: by the promise of `branch` the leaf is ours, and it is pinned.
        unsafe {
            let State::Leaf(leaf) = &mut *self.get_mut().0 else {
                unreachable!("only a leaf is lent")
            };
            C::poll_started(Pin::new_unchecked(leaf), task)
        }
    }
}

impl<C: LocalCps> Drop for Lent<C> {
    fn drop(&mut self) {
        // SAFETY: as in `poll`. This drops the leaf in place.
        unsafe { *self.0 = State::Out }
    }
}

#[allow(private_bounds, private_interfaces)]
impl<L: Arms, R: Arms> Arms for (L, R) {
    type Won = Either<L::Won, R::Won>;
    type Held = (L::Held, R::Held);
    const COUNT: u32 = L::COUNT + R::COUNT;
    const ARE_LEAVES: bool = L::ARE_LEAVES && R::ARE_LEAVES;

    #[inline(always)]
    fn with_futures_started(self) -> Self {
        (self.0.with_futures_started(), self.1.with_futures_started())
    }

    #[inline(always)]
    fn poll(
        self: Pin<&mut Self>,
        index: u32,
        task: &mut task::Context<'_>,
    ) -> Poll<Option<Self::Won>> {
        let (left, right) = project_pair(self);
        match index.checked_sub(L::COUNT) {
            None => left.poll(index, task).map(|won| won.map(Either::Left)),
            Some(index) => right.poll(index, task).map(|won| won.map(Either::Right)),
        }
    }

    #[inline]
    unsafe fn branch<P: Place<Self::Won, Whole = W>, W, U: Rule<W>>(
        self: Pin<&mut Self>,
        index: u32,
        branches: &Branches<'_, Judge<W, U>>,
    ) {
        let (left, right) = project_pair(self);
        // SAFETY: the caller's promise.
        unsafe {
            match index.checked_sub(L::COUNT) {
                None => left.branch::<OnLeft<P, R::Won>, W, U>(index, branches),
                Some(index) => right.branch::<OnRight<P, L::Won>, W, U>(index, branches),
            }
        }
    }

    fn describe(&self, branches: &mut Vec<*const Frame>) {
        self.0.describe(branches);
        self.1.describe(branches);
    }
}

struct Judge<W, R> {
    winner: Option<W>,
    rule: R,
}

impl<W, R: Rule<W>> Policy for Judge<W, R> {
    type Output = R::Output;
    type Pinned = ();
    const NAME: &'static str = "select";
    const IS_RACE: bool = true;
    const DRAWS_LOTS: bool = R::DRAWS_LOTS;

    fn finish(self) -> Ending<R::Output> {
        R::finish(self.winner).into()
    }
}

impl<P: Place<T>, T, R: Rule<P::Whole>> Receives<P, T> for Judge<P::Whole, R> {
    fn receive(&mut self, _: usize, value: T) -> bool {
        let value = P::wrap(value);
        let wins = self.rule.accepts(&value);
        if wins {
            self.winner = Some(value);
        }
        wins
    }
}

struct Race<A, R> {
    /// This is pinned.
    arms: A,
    rule: R,
    first: u32,
    polls: u8,
}

impl<A: Arms, R: Rule<A::Won>> Race<A, R> {
    const KIND: &'static Kind = &Kind { invoke: Self::invoke, describe: Self::describe };

    /// The numbers of the arms, in the order of their turns.
    #[inline(always)]
    fn order(first: u32) -> impl Iterator<Item = u32> {
        (0..A::COUNT).map(move |turn| (first + turn).checked_sub(A::COUNT).unwrap_or(first + turn))
    }

    /// # Safety
    /// As for [`Arms::branch`].
    #[inline(never)]
    unsafe fn fork(mut arms: Pin<&mut A>, rule: R, first: u32, cx: Start<'_>) -> Begun<R::Output> {
        cx.fork(Judge { winner: None, rule }, (), A::COUNT as usize, |branches| {
            // SAFETY: the caller's promise.
            Self::order(first)
                .for_each(|arm| unsafe { arms.as_mut().branch::<(), _, R>(arm, &branches) });
        })
    }

    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        // SAFETY: this kind is only on such a frame. It stays below the fork, which gives it the value.
        unsafe {
            let race = &raw mut (*top.cast::<FutureFrame<Self>>()).future;
            match (event, (*race).polls) {
                (Event::Resume, POLLS_BEFORE_FORK) => {
                    (*race).polls = FORKED;
                    cx.begin_pushes();
                    let arms = Pin::new_unchecked(&mut (*race).arms);
                    Self::fork(arms, (*race).rule, (*race).first, Start(cx));
                    cx.end_pushes(top)
                }
                // Each branch has dropped its leaf, so no code runs that could replace the value.
                (Event::Resume, FORKED) => {
                    cx.pop(top.cast::<FutureFrame<Self>>());
                    Step::Resume
                }
                _ => FutureFrame::<Self>::invoke(top, cx, event),
            }
        }
    }

    unsafe fn describe(frame: *const Frame) -> Description {
        // SAFETY: this kind is only on such a frame.
        let race = unsafe { &(*frame.cast::<FutureFrame<Self>>()).future };
        if race.polls == FORKED {
            return Description::Hidden;
        }
        let mut branches = Vec::new();
        race.arms.describe(&mut branches);
        Description::Fork { name: Judge::<A::Won, R>::NAME, branches }
    }
}

impl<A: Arms, R: Rule<A::Won>> Future for Race<A, R> {
    type Output = R::Output;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<R::Output> {
        // SAFETY: the arms are lent only pinned.
        let race = unsafe { self.get_unchecked_mut() };
        let (mut winner, mut is_waiting) = (None, false);
        for arm in Self::order(race.first) {
            // SAFETY: as above.
            match unsafe { Pin::new_unchecked(&mut race.arms) }.poll(arm, task) {
                Poll::Ready(Some(value)) if race.rule.accepts(&value) => {
                    (winner, is_waiting) = (Some(value), false);
                    break;
                }
                outcome => is_waiting |= outcome.is_pending(),
            }
        }
        if is_waiting {
            race.polls += 1;
            return Poll::Pending;
        }
        if winner.is_none() {
            // Perhaps every arm was out, and nothing has counted towards the end of the turn.
            budget::begin_branch();
        }
        Poll::Ready(R::finish(winner).expect("a race whose arms cannot be out has a winner"))
    }
}

impl Start<'_> {
    /// Gives the arms their turns from the left or, with `is_fair`, from a random one on.
    #[inline(always)]
    pub(crate) fn race<A: Arms, R: Rule<A::Won>>(
        self,
        arms: A,
        rule: R,
        is_fair: bool,
    ) -> Begun<R::Output> {
        let first = if is_fair { self.0.choose(A::COUNT) } else { 0 };
        if A::ARE_LEAVES && self.is_unhindered() {
            let race = Race { arms: arms.with_futures_started(), rule, first, polls: 0 };
            return FutureFrame::start(race, Race::<A, R>::KIND, self.0);
        }
        // SAFETY: no arm has been polled.
        unsafe { Race::fork(pin!(arms), rule, first, self) }
    }
}
