//! loom models of the end of a scope. A child that outlives it races on the lent cell.

use super::children::{Children, Member};
use crate::base::primitives::model;
use crate::scheduler::thread::stand_in::{Specimen, race};
use loom::cell::UnsafeCell;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

struct Scope {
    children: RefCell<Option<Rc<Children<()>>>>,
    /// Whether the parent has dropped it.
    lent: UnsafeCell<bool>,
}

impl Scope {
    /// A parent whose body has returned, or is unwinding.
    fn new(is_unwinding: bool) -> (&'static Self, Specimen) {
        let scope = Self { children: RefCell::default(), lent: UnsafeCell::new(false) };
        let scope = &*Box::leak(Box::new(scope));
        let (parent, _) = Specimen::new(move |parent, _| {
            if is_unwinding {
                scope.children().cancel();
            }
            if scope.children().poll_end(&parent.waker()).is_pending() {
                return false;
            }
            // SAFETY: loom checks the access.
            scope.lent.with_mut(|is_dropped| unsafe { *is_dropped = true });
            parent.finish(is_unwinding)
        });
        scope.children.replace(Some(Rc::new(Children::new(()))));
        (scope, parent)
    }

    fn children(&self) -> Rc<Children<()>> {
        self.children.borrow().clone().unwrap()
    }

    fn use_lent(&self) {
        // SAFETY: loom checks the access.
        assert!(!self.lent.with(|is_dropped| unsafe { *is_dropped }), "a child outlived its scope");
    }

    /// Follows `Scope::spawn` and `ChildRoot::invoke`. The handle is dropped.
    fn spawn(&'static self, ends_by_itself: bool) -> Option<Specimen> {
        let children = self.children();
        let mut members = children.open()?;
        let member = &*Box::leak(Box::new(Cell::new(std::ptr::null_mut())));
        let (child, handle) = Specimen::new(move |child, is_cancelled| {
            self.use_lent();
            if !(is_cancelled || ends_by_itself) {
                return false;
            }
            // SAFETY: the child is listed, and finishes once.
            unsafe { self.children().delist(member.get(), false) };
            child.finish(is_cancelled);
            self.use_lent();
            self.children().depart();
            true
        });
        member.set(Box::leak(Box::new(Member::new(child.thread()))));
        // SAFETY: the member is leaked, and its thread has begun.
        unsafe { members.enlist(member.get()) };
        if members.is_cancelled() {
            handle.cancel();
        }
        Some(child)
    }

    fn assert_ended(&self, parent: Specimen) {
        self.children.take();
        parent.assert_gone();
    }
}

#[test]
fn a_scope_ends_after_its_last_child() {
    model(2, || {
        let (scope, parent) = Scope::new(false);
        let [first, second] = [true; 2].map(|ends| scope.spawn(ends).unwrap());
        race(move || first.run(), || race(move || second.run(), || parent.run()));
        scope.assert_ended(parent);
        first.assert_gone();
        second.assert_gone();
    });
}

#[test]
fn an_unwinding_scope_cancels_a_child_that_parks_or_finishes() {
    for ends_by_itself in [false, true] {
        model(4, move || {
            let (scope, parent) = Scope::new(true);
            let child = scope.spawn(ends_by_itself).unwrap();
            race(move || child.run(), || parent.run());
            scope.assert_ended(parent);
            child.assert_gone();
        });
    }
}

#[test]
fn a_spawn_that_races_with_the_end_is_refused_or_waited_for() {
    for is_unwinding in [false, true] {
        model(3, move || {
            let (scope, parent) = Scope::new(is_unwinding);
            let first = scope.spawn(true).unwrap();
            let spawn_late = move || {
                first.run();
                scope.spawn(!is_unwinding).inspect(|late| late.run());
            };
            race(spawn_late, || parent.run());
            scope.assert_ended(parent);
        });
    }
}
