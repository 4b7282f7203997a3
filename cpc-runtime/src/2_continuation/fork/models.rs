//! loom models of the wakers of branches. A lost wake-up shows as a deadlock, and an early free as a race.

use super::branch::Branch;
use super::tree::Tree;
use super::{BranchRef, Context, Frame, TREE, TreeRef};
use crate::base::primitives::model;
use crate::continuation::BorrowedWaker;
use loom::sync::Notify;
use loom::sync::atomic::AtomicBool;
use loom::thread::spawn;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Wake, Waker};

/// Stands for the thread.
#[derive(Default)]
struct Thread(Notify);

impl Wake for Thread {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}

/// Gives `body` a tree and its branches with their wakers, and then ends the tree. The threads that it
/// returns are joined afterwards.
fn with_tree<const N: usize>(
    body: impl FnOnce(&Thread, TreeRef, [(BranchRef, Waker); N]) -> Vec<loom::thread::JoinHandle<()>>,
) {
    let (thread, cx) = (Arc::new(Thread::default()), Context::new(usize::MAX));
    let waker = Waker::from(thread.clone());
    cx.waker.set(BorrowedWaker::of(&waker));
    // SAFETY: the branches are in no queue, and nothing is used after its release.
    let others = unsafe {
        let tree = TreeRef::new(Tree::new(Frame::new(&TREE)), &cx);
        let branches = [(); N].map(|()| tree.add(Branch::new(std::ptr::null_mut(), None, 0), &cx));
        let others = body(
            &thread,
            tree,
            branches.map(|branch| (branch, Waker::clone(&branch.waker().get()))),
        );
        branches.iter().for_each(|branch| branch.release(&cx));
        tree.close(&cx);
        others
    };
    drop(waker);
    others.into_iter().for_each(|other| other.join().unwrap());
    assert_eq!(Arc::strong_count(&thread), 1, "references to the thread");
}

/// A flag that orders nothing, so that only a wake-up can publish it.
fn flag() -> &'static AtomicBool {
    Box::leak(Box::new(AtomicBool::new(false)))
}

#[test]
fn each_woken_branch_is_resumed_and_sees_why() {
    model(2, || {
        with_tree::<2>(|thread, tree, branches| {
            let mut waiting = Vec::new();
            let wakers = branches.map(|(branch, waker)| {
                let is_ready = flag();
                waiting.push((branch, is_ready));
                spawn(move || {
                    is_ready.store(true, Relaxed);
                    waker.wake();
                })
            });
            while !waiting.is_empty() {
                thread.0.wait();
                tree.take_woken(|woken| {
                    waiting.retain(|(branch, flag)| *branch != woken || !flag.load(Relaxed))
                });
            }
            wakers.into()
        });
    });
}

#[test]
fn a_second_wake_up_is_not_lost_in_the_first() {
    model(3, || {
        with_tree::<1>(|thread, tree, [(_, waker)]| {
            let (is_ready, mut has_seen) = (flag(), false);
            let other = spawn(move || {
                waker.wake_by_ref();
                is_ready.store(true, Relaxed);
                waker.wake();
            });
            while !has_seen {
                thread.0.wait();
                tree.take_woken(|_| has_seen = is_ready.load(Relaxed));
            }
            vec![other]
        });
    });
}

#[test]
fn wakers_may_race_with_the_end_of_the_fork() {
    let ways: [fn(Waker); 2] = [Waker::wake, drop];
    for way in ways {
        model(2, move || {
            with_tree::<2>(|_, _, branches| {
                branches.map(|(_, waker)| spawn(move || way(waker))).into()
            });
        });
    }
}
