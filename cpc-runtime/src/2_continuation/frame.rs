//! What every frame starts with, and the protocol between a frame and the trampoline.

use super::Context;
use std::any::Any;
use std::iter::successors;
use std::marker::PhantomData;

pub(crate) type Payload = Box<dyn Any + Send>;

/// The first field of every frame. Only the OS thread that runs or has claimed the owning
/// lightweight thread may touch a frame.
#[repr(C)]
#[allow(missing_debug_implementations)]
pub struct Frame {
    /// Never dangles. It is no reference, since a function's kind has more fields after these.
    pub(crate) kind: *const Kind,
    pub(crate) parent: *mut Frame,
}

impl Frame {
    #[inline(always)]
    pub(crate) const fn new(kind: &'static Kind) -> Self {
        Self { kind, parent: std::ptr::null_mut() }
    }
}

pub type Invoke = unsafe fn(*mut Frame, &Context, Event) -> Step;

/// A kind of frame whose code a [`Located`](super::generated::Located) type can take as its own.
pub trait Invoked {
    /// # Safety
    /// As for a kind's `invoke`.
    unsafe fn invoke(frame: *mut Frame, cx: &Context, event: Event) -> Step;
}

pub(crate) struct Kind {
    /// Invokes the top frame. Whether it returns or panics, it leaves the new top in the context.
    pub(crate) invoke: Invoke,
    /// Reads a suspended frame, without running user code.
    pub(crate) describe: unsafe fn(*const Frame) -> Description,
}

/// Why a frame is invoked.
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(missing_debug_implementations)]
pub enum Event {
    /// For a frame with a hole, the value is in the context. For a frame that waits, the thread
    /// was woken, perhaps for nothing.
    Resume,
    /// The thread is cancelled or panicking. The frame drops itself. Only a fork may wait first.
    Unwind,
}

/// What the trampoline does next.
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(missing_debug_implementations, missing_docs)]
pub enum Step {
    Resume,
    Unwind,
    Park,
    Yield,
    /// Like `Resume`, once the joints that were just pushed are in order.
    Split,
    /// The thread has ended.
    Finish,
}

/// Where a `#[cps]` function is written.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct Source {
    pub module: &'static str,
    pub name: &'static str,
    pub file: &'static str,
    /// The line of each `.await`, in the order of their numbers.
    pub lines: &'static [u32],
}

pub(crate) enum Description {
    Function {
        source: &'static Source,
        line: u32,
    },
    Wait(&'static str),
    /// The parent of each branch's bottom frame is the fork, or null.
    Fork {
        name: &'static str,
        branches: Vec<*const Frame>,
    },
    /// A fork that stands for its one branch, which has this top.
    Through(*const Frame),
    /// A frame that has lent those below to another thread. The function cancels that thread, and
    /// returns `false` if it was called before.
    Lender(unsafe fn(*mut Frame) -> bool),
    Hidden,
}

/// `frame` and those below it, down to `end` or the root.
///
/// # Safety
/// The caller owns those frames, and frees none while it uses the result.
pub(super) unsafe fn descend(
    frame: *mut Frame,
    end: *mut Frame,
) -> impl Iterator<Item = (*mut Frame, Description)> {
    let is_inside = move |frame: &*mut Frame| !frame.is_null() && *frame != end;
    // SAFETY: the caller's promise.
    unsafe {
        successors(Some(frame).filter(is_inside), move |&frame| {
            Some((*frame).parent).filter(is_inside)
        })
        .map(|frame| (frame, ((*(*frame).kind).describe)(frame)))
    }
}

/// The suspended frames of a thread or a branch, from the top down.
pub(crate) struct Stack<'a> {
    next: *const Frame,
    end: *const Frame,
    /// The forks whose branch is being read.
    entered: Vec<*const Frame>,
    frames: PhantomData<&'a Frame>,
}

pub(crate) enum Seen<'a> {
    Function { source: &'static Source, line: u32 },
    Wait(&'static str),
    Fork { name: &'static str, branches: Vec<Stack<'a>> },
}

impl Stack<'_> {
    /// # Safety
    /// The caller owns the frames for the result's lifetime, and `end` is null or below `top`.
    pub(crate) unsafe fn new(top: *const Frame, end: *const Frame) -> Self {
        Self { next: top, end, entered: Vec::new(), frames: PhantomData }
    }
}

impl<'a> Iterator for Stack<'a> {
    type Item = Seen<'a>;

    fn next(&mut self) -> Option<Seen<'a>> {
        while self.next != self.end && !self.next.is_null() {
            let frame = self.next;
            // SAFETY: owned frames are alive, and a branch ends at its fork.
            unsafe {
                self.next = (*frame).parent;
                if self.entered.pop_if(|fork| *fork == frame).is_some() {
                    continue;
                }
                match ((*(*frame).kind).describe)(frame) {
                    Description::Function { source, line } => {
                        return Some(Seen::Function { source, line });
                    }
                    Description::Wait(what) => return Some(Seen::Wait(what)),
                    Description::Fork { name, branches } => {
                        let branches = branches.into_iter().map(|top| Self::new(top, frame));
                        return Some(Seen::Fork { name, branches: branches.collect() });
                    }
                    Description::Through(top) => {
                        self.entered.push(frame);
                        self.next = top;
                    }
                    Description::Lender(_) | Description::Hidden => {}
                }
            }
        }
        None
    }
}
