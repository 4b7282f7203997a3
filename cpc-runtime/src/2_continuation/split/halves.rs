//! The second calls of splits that are in frames, and have not started.
//!
//! They belong to the running thread or branch. When that parks they are all launched, since it may
//! be waiting for any of them. When it only yields they go along in a frame, so that a tree stays
//! depth first. They are launched from the bottom, so a launched one is never above a waiting one.

use crate::continuation::{Context, Description, Event, Frame, Kind, Step, budget};
use std::collections::VecDeque;

/// The oldest is launched after this many yields for each runnable thread, in case the first call
/// spins for it. So the number of threads grows only with the square root of the yields.
const PATIENCE: usize = 64;

/// The kind of a frame that holds a second call.
#[repr(C)]
pub(super) struct JointKind {
    pub(super) kind: Kind,
    pub(super) launch: unsafe fn(*mut Frame),
    pub(super) runnable_threads: fn() -> usize,
}

/// Never empty.
#[derive(Default)]
pub(crate) struct Halves {
    /// From the bottom up, as far as `sorted`. The rest were just pushed, and so are from the top down.
    joints: VecDeque<*mut Frame>,
    sorted: usize,
    yields: usize,
    /// The oldest is to be launched for another worker.
    has_offer: bool,
}

/// Keeps the halves from one turn to the next.
#[repr(C)]
struct Carrier {
    frame: Frame,
    halves: Box<Halves>,
}

static CARRIER: Kind = Kind {
    invoke: |frame, cx, event| {
        // SAFETY: this kind is only on a carrier, which is invoked once.
        unsafe {
            let frame = frame.cast::<Carrier>();
            cx.halves.set(Some((&raw const (*frame).halves).read()));
            cx.pop(frame);
        }
        if event == Event::Resume { Step::Resume } else { Step::Unwind }
    },
    describe: |_| Description::Hidden,
};

/// # Safety
/// `joint` is listed in the halves.
unsafe fn kind_of(joint: *mut Frame) -> &'static JointKind {
    // SAFETY: a listed frame is alive, and has such a kind.
    unsafe { &*(*joint).kind.cast() }
}

impl Context {
    #[inline(always)]
    pub(in crate::continuation) fn has_halves(&self) -> bool {
        // SAFETY: nothing keeps a reference into a `Cell`.
        unsafe { (*self.halves.as_ptr()).is_some() }
    }

    /// # Safety
    /// `joint` has a [`JointKind`], was just pushed, and is removed before it is freed unless launched.
    #[inline(never)]
    pub(super) unsafe fn add_half(&self, joint: *mut Frame, is_offered: bool) {
        let mut halves = self.halves.take().unwrap_or_default();
        halves.joints.push_back(joint);
        halves.has_offer |= is_offered;
        self.halves.set(Some(halves));
        if self.pending.get() == Step::Resume {
            self.pending.set(Step::Split);
        }
    }

    #[inline(never)]
    pub(super) fn remove_half(&self, joint: *mut Frame) {
        let mut halves = self.halves.take().expect("a waiting half is listed");
        let position = halves.joints.iter().rposition(|&listed| listed == joint);
        halves.joints.remove(position.expect("a waiting half is listed"));
        self.keep_halves(halves);
    }

    fn keep_halves(&self, mut halves: Box<Halves>) {
        halves.sorted = halves.joints.len();
        self.halves.set((halves.sorted != 0).then_some(halves));
    }

    /// The calls on the native stack have pushed their frames, and ask for `step`.
    #[cold]
    #[inline(never)]
    pub(in crate::continuation) fn settle_halves(&self, step: Step) -> Step {
        let Some(mut halves) = self.halves.take() else { return step };
        let (mut low, mut high) = (halves.sorted, halves.joints.len() - 1);
        while low < high {
            halves.joints.swap(low, high);
            (low, high) = (low + 1, high - 1);
        }
        let is_yield = step == Step::Yield || step == Step::Park && budget::has_refused();
        halves.yields += usize::from(is_yield);
        // SAFETY: frames are running. The joints are listed, and each is launched once, as it leaves the list.
        unsafe {
            if is_yield && step == Step::Park {
                // The refusal may have woken someone else.
                self.waker().wake_by_ref();
            }
            let launch = |joint| (kind_of(joint).launch)(joint);
            if step == Step::Park && !is_yield {
                halves.joints.drain(..).rev().for_each(launch);
            } else if std::mem::take(&mut halves.has_offer)
                || halves.yields >= PATIENCE
                    && halves.yields / PATIENCE > (kind_of(halves.joints[0]).runnable_threads)()
            {
                halves.yields = 0;
                halves.joints.pop_front().map(launch);
            }
        }
        self.keep_halves(halves);
        if is_yield && let Some(halves) = self.halves.take() {
            let carrier = self.pool.allocate::<Carrier>();
            let frame = Frame { kind: &raw const CARRIER, parent: self.top.get() };
            // SAFETY: the memory is fresh.
            unsafe { carrier.write(Carrier { frame, halves }) };
            self.count::<Carrier>();
            self.top.set(carrier.cast());
        }
        if step == Step::Split { Step::Resume } else { step }
    }
}
