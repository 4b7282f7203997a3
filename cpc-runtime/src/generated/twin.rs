//! The twin: the user's body as an `async` block that never runs, so that rustc checks it.

use super::{Probe, Witness, unreachable};
use crate::continuation::{Cps, LocalCps};
use std::marker::PhantomData;
use std::ops::Deref;
use std::pin::Pin;
use std::task::{Context, Poll};

/// A call at an `.await`. It is a future only for the twin's sake, and polling it panics.
pub struct Awaited<C, V>(pub(super) C, Witness<V>);

impl<C, V> Future for Awaited<C, V> {
    type Output = V;

    fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<V> {
        unreachable()
    }
}

#[inline]
pub fn awaited<C: Cps<Output = V>, V>(call: C) -> Awaited<C, V> {
    Awaited(call, Witness::NEW)
}

#[inline]
pub fn awaited_locally<C: LocalCps<Value = V>, V>(call: C) -> Awaited<C, V> {
    Awaited(call, Witness::NEW)
}

// Forgetting the twin saves rustc from building its destructor.
pub fn require_send<F: Future + Send>(twin: F) {
    std::mem::forget(twin);
}

pub fn require_future<F: Future>(twin: F) {
    std::mem::forget(twin);
}

/// The witnesses come from outside the twin, so a call that borrows a local does not compile.
pub fn tail_call<C, R>(_: Witness<R>, _: Witness<C>, call: Awaited<C, R>) -> Awaited<C, R> {
    call
}

/// Compiles only if nothing borrows the variable, which may then move for the length of a macro.
pub fn unborrowed<T: ?Sized>(_: &mut T) {}

/// The real code reads a receiver after its arguments. That differs only if Rust would have
/// copied the receiver, and an argument changes it. So the twin keeps such a receiver borrowed.
#[derive(Clone, Copy)]
pub struct Unchanged<'a>(PhantomData<&'a ()>);

pub fn evaluate_the_arguments_first<H, T>(_receiver: H, (argument,): (T,)) -> T {
    argument
}

pub fn passed<T>((value,): (T,)) -> T {
    value
}

/// A call, after the assignment that begins to watch its receiver.
pub struct Watched<T>(pub (), pub T);

impl<T> Watched<T> {
    pub fn value(self) -> T {
        self.1
    }
}

impl<'a, T: ?Sized> Probe<'a, T> {
    pub fn always_unchanged(&self) -> Unchanged<'a> {
        Unchanged(PhantomData)
    }
}

macro_rules! copied_receivers {
    ($($name:ident for $receiver:ty where [$($bound:tt)*];)*) => {$(
        pub trait $name<'a> {
            fn unchanged(&self) -> Unchanged<'a> {
                Unchanged(PhantomData)
            }
        }

        impl<'a, T: ?Sized> $name<'a> for $receiver where $($bound)* {}
    )*};
}

copied_receivers! {
    CopyReceiver for &&&&Probe<'a, T> where [T: Copy];
    PointerToCopy for &&&Probe<'a, T> where [T: Deref<Target: Copy>];
    PointerToPointerToCopy for &&Probe<'a, T> where [T: Deref<Target: Deref<Target: Copy>>];
    LongerChain for &Probe<'a, T> where [T: Deref<Target: Deref<Target: Deref<Target: Sized>>>];
}

pub trait OtherReceiver {
    fn unchanged(&self) {}
}

impl<T: ?Sized> OtherReceiver for Probe<'_, T> {}

/// A receiver that is read early is moved or copied as it is, so it must not be dereferenced.
pub trait PointerReceiver<'a> {
    fn unchanged_if_pointer(&self) -> Unchanged<'a> {
        Unchanged(PhantomData)
    }
}

impl<'a, T: Deref + ?Sized> PointerReceiver<'a> for Probe<'a, T> {}

pub trait PlainReceiver {
    fn unchanged_if_pointer(&self) {}
}

impl<T: ?Sized> PlainReceiver for &Probe<'_, T> {}
