//! What every frame starts with, and the protocol between a frame and the trampoline.

use super::Context;
use std::any::Any;

pub(crate) type Payload = Box<dyn Any + Send>;

/// The first field of every frame. Only the OS thread that runs or has claimed the owning
/// lightweight thread may touch a frame.
#[repr(C)]
pub(crate) struct Frame {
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

pub(crate) struct Kind {
    /// Invokes the top frame. Whether it returns or panics, it leaves the new top in the context.
    pub(crate) invoke: unsafe fn(*mut Frame, &Context, Event) -> Step,
    /// Reads a suspended frame, without running user code.
    pub(crate) describe: unsafe fn(*const Frame) -> Description,
}

/// Why a frame is invoked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Event {
    /// For a frame with a hole, the value is in the context. For a frame that waits, the thread
    /// was woken, perhaps for nothing.
    Resume,
    /// The thread is cancelled or panicking. The frame drops itself, or parks until it can.
    Unwind,
    /// Only for a fork: its running strand has parked.
    StrandParked,
}

/// What the trampoline does next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    Resume,
    Unwind,
    Park,
    Yield,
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
    /// The parent of each strand's bottom frame is the fork.
    Fork {
        name: &'static str,
        strands: Vec<*const Frame>,
    },
    Hidden,
}

/// The state of an unwinding that a frame has held up.
#[derive(Default)]
pub(crate) struct Unwinding {
    pub(crate) has_begun: bool,
    panic: Option<Payload>,
}

impl Unwinding {
    /// Keeps the panic, if any, while the thread is parked. The first one wins.
    #[inline]
    pub(crate) fn keep(&mut self, cx: &Context) {
        if cx.is_panicking() {
            self.restore(cx);
            self.panic = cx.take_panic();
        }
    }

    #[inline]
    pub(crate) fn restore(&mut self, cx: &Context) {
        // Testing first spares the common case a wide copy.
        if self.panic.is_some()
            && let Some(first) = self.panic.take()
        {
            let later = cx.take_panic();
            cx.raise(first);
            if let Some(later) = later {
                cx.raise(later);
            }
        }
    }
}
