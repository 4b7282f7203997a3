//! What loom models use in place of slabs, frames and workers.
//!
//! Each model thread has a private run queue, so that no queue adds an ordering of its own. A
//! missing ordering shows as a data race on a header or its frames.

use super::header::Header;
use super::state::Duty;
use super::{JoinError, JoinHandle, Thread};
use loom::cell::UnsafeCell;
use std::cell::{Cell, RefCell};
use std::ptr::{self, NonNull};
use std::task::Waker;

loom::thread_local! {
    static QUEUE: RefCell<Vec<Thread>> = RefCell::default();
}

/// Runs one turn, given whether the thread is cancelled. `true` if it has finished the thread.
type Body = dyn Fn(Specimen, bool) -> bool;

#[repr(C)]
struct Block {
    header: std::cell::UnsafeCell<Header>,
    body: Box<Body>,
    frames: UnsafeCell<()>,
    /// How many values exist. It is a cell that loom checks, like the memory of a real value.
    values: UnsafeCell<usize>,
    frees: Cell<usize>,
}

/// A thread whose block is leaked, so that it can be examined after it was freed.
#[derive(Clone, Copy)]
pub(crate) struct Specimen(&'static Block);

/// The value of every specimen. Dropping it touches what the thread wrote.
pub(crate) struct Value(Specimen);

impl Drop for Value {
    fn drop(&mut self) {
        self.0.update_values(|values| values - 1);
    }
}

impl Specimen {
    /// Begins a thread, which the caller owns and must [`run`](Self::run).
    pub(crate) fn new(body: impl Fn(Self, bool) -> bool + 'static) -> (Self, JoinHandle<Value>) {
        let this = Self(Box::leak(Box::new(Block {
            header: Header::vacant().into(),
            body: Box::new(body),
            frames: UnsafeCell::new(()),
            values: UnsafeCell::new(0),
            frees: Cell::new(0),
        })));
        // SAFETY: the header is fresh, and `finish` stores a `Value`.
        unsafe {
            Thread::begin(this.thread().0.cast(), ptr::null_mut(), 0, false);
            (this, JoinHandle::new(this.thread()))
        }
    }

    pub(crate) fn thread(self) -> Thread {
        Thread::at(NonNull::from(self.0).cast())
    }

    pub(crate) fn waker(self) -> Waker {
        // SAFETY: the block is leaked.
        Waker::clone(&*unsafe { self.thread().borrowed_waker().get() })
    }

    /// The end of a turn in which the thread has made a waker, and not counted it.
    pub(super) fn with_uncounted_waker(self, give: impl FnOnce(Waker), ends_turn: bool) {
        // SAFETY: the block is leaked, and the waker is counted below.
        let (waker, state) =
            unsafe { (self.thread().borrowed_waker().get(), self.thread().state()) };
        give(std::mem::ManuallyDrop::into_inner(waker));
        if !ends_turn {
            state.retain();
        }
        if !(ends_turn && state.park_and_count(true)) {
            self.run();
        }
    }

    pub(super) fn touch_frames(self) {
        self.0.frames.with_mut(|_| ());
    }

    fn update_values(self, change: fn(usize) -> usize) -> usize {
        // SAFETY: loom checks the access.
        self.0.values.with_mut(|values| unsafe {
            *values = change(*values);
            *values
        })
    }

    /// Like [`Thread::run`], again and again until the thread parks or finishes.
    pub(crate) fn run(self) {
        // SAFETY: the block is leaked.
        let state = unsafe { self.thread().state() };
        loop {
            let is_cancelled = state.load().is_cancelled();
            self.touch_frames();
            if (self.0.body)(self, is_cancelled) || state.park() {
                return;
            }
        }
    }

    /// For the body, which returns the result.
    pub(crate) fn finish(self, has_failed: bool) -> bool {
        let thread = self.thread();
        // SAFETY: the body runs only while the thread is owned.
        unsafe {
            if has_failed {
                thread.store(JoinError::new(None));
            } else {
                self.update_values(|values| values + 1);
                thread.store(Value(self));
            }
            thread.finish::<Value>(has_failed);
        }
        true
    }

    /// A thread that lost a wake-up has not finished, and so fails this.
    pub(crate) fn assert_gone(self) {
        assert_eq!(self.0.frees.get(), 1, "frees of the header");
        assert_eq!(self.update_values(|values| values), 0, "values left");
    }
}

impl Thread {
    fn specimen(self) -> Specimen {
        // SAFETY: in a model, every header starts a leaked block.
        Specimen(unsafe { self.0.cast().as_ref() })
    }

    pub(super) unsafe fn perform(self, duty: Duty) {
        match duty {
            Duty::Nothing => {}
            Duty::Queue => QUEUE.with(|queue| queue.borrow_mut().push(self)),
            Duty::Free => {
                let specimen = self.specimen();
                specimen.touch_frames();
                specimen.0.frees.update(|frees| frees + 1);
                // SAFETY: the duty makes the header ours.
                unsafe { (*specimen.0.header.get()).state.retire() };
            }
        }
    }
}

/// Runs the threads that this model thread has woken.
pub(crate) fn work() {
    while let Some(thread) = QUEUE.with(|queue| queue.borrow_mut().pop()) {
        thread.specimen().run();
    }
}

/// Runs both closures in parallel, each followed by the threads that it wakes.
pub(crate) fn race(first: impl FnOnce() + 'static, second: impl FnOnce()) {
    let other = loom::thread::spawn(|| {
        first();
        work();
    });
    second();
    work();
    other.join().unwrap();
}
