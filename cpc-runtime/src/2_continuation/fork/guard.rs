//! A fork of one branch, which holds a value of the user's whenever that branch or one inside it runs.

use super::{Ending, Fork, Policy, Receives, TreeRef};
use crate::base::quietly;
use crate::continuation::{Begun, LocalCps, Start};
use std::cell::Cell;
use std::ops::Deref;
use std::ptr::NonNull;

/// The start of a [`Guarded`].
pub(super) struct Guard {
    outer: Option<GuardRef>,
    /// While several are entered, the next.
    inner: Cell<Option<GuardRef>>,
    depth: usize,
    set_entered: unsafe fn(GuardRef, bool),
}

/// Only the branches inside its fork hold one, and the tree while one of those runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct GuardRef(NonNull<Guard>);

impl Deref for GuardRef {
    type Target = Guard;

    fn deref(&self) -> &Guard {
        // SAFETY: a fork enters its owner and releases its branches before it is freed.
        unsafe { self.0.as_ref() }
    }
}

#[repr(C)]
struct Guarded<F, G> {
    guard: Guard,
    enter: Cell<Option<F>>,
    held: Cell<Option<G>>,
}

impl<F: FnMut() -> G, G> Guarded<F, G> {
    unsafe fn set_entered(guard: GuardRef, is_entered: bool) {
        // SAFETY: only the guard of a `Self` has this function.
        let Self { enter, held, .. } = unsafe { guard.0.cast().as_ref() };
        // A panic here would leave the tree between two branches.
        let mut function = enter.take();
        quietly(|| held.set(function.as_mut().filter(|_| is_entered).map(|enter| enter())));
        enter.set(function);
    }
}

struct Passes<T, P>(Option<T>, std::marker::PhantomData<P>);

impl<T, P> Policy for Passes<T, P> {
    type Output = T;
    type Pinned = P;
    const NAME: &'static str = "with_guard";
    const IS_TRANSPARENT: bool = true;

    fn finish(self) -> Ending<T> {
        self.0.into()
    }
}

impl<T, P> Receives<(), T> for Passes<T, P> {
    fn receive(&mut self, _: usize, value: T) -> bool {
        self.0 = Some(value);
        false
    }
}

impl Start<'_> {
    /// Runs `call`, and holds a value of `enter` during each of its turns.
    pub(crate) fn guarded<C: LocalCps, F: FnMut() -> G, G>(
        self,
        call: C,
        enter: F,
    ) -> Begun<C::Value> {
        let outer = self.0.branch.get().and_then(|owner| owner.guard.get());
        let set_entered = Guarded::<F, G>::set_entered;
        let guard = Guard { outer, inner: Cell::new(None), depth: depth(outer) + 1, set_entered };
        let guarded =
            Guarded { guard, enter: Cell::new(Some(enter)), held: Cell::<Option<G>>::new(None) };
        self.fork(Passes(None, std::marker::PhantomData), guarded, 1, |branches| {
            branches.add::<(), C>(call);
            let fork = branches.0.0.cast::<Fork<Passes<C::Value, Guarded<F, G>>>>();
            // SAFETY: that is the type of the new fork.
            let guard = unsafe { NonNull::new_unchecked(&raw mut (*fork.as_ptr()).pinned) };
            branches.0.branches().for_each(|branch| branch.guard.set(Some(GuardRef(guard.cast()))));
        })
    }
}

fn depth(guard: Option<GuardRef>) -> usize {
    guard.map_or(0, |guard| guard.depth)
}

impl TreeRef {
    /// Leaves and enters guards, until just `target` and those around it are entered.
    #[inline]
    pub(super) fn switch_guards(self, target: Option<GuardRef>) {
        if self.guard.get() != target {
            switch(self.guard.replace(target), target);
        }
    }
}

#[inline(never)]
fn switch(mut from: Option<GuardRef>, mut to: Option<GuardRef>) {
    let mut to_enter = None;
    // SAFETY: each function goes with its own guard.
    let set_entered =
        |guard: GuardRef, is_entered| unsafe { (guard.set_entered)(guard, is_entered) };
    while from != to {
        if let Some(guard) = from.filter(|guard| guard.depth >= depth(to)) {
            set_entered(guard, false);
            from = guard.outer;
        } else if let Some(guard) = to {
            guard.inner.set(to_enter.replace(guard));
            to = guard.outer;
        }
    }
    while let Some(guard) = to_enter {
        set_entered(guard, true);
        to_enter = guard.inner.get();
    }
}
