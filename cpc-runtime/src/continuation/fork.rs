//! Several continuations, called strands, inside one thread. `join`, `select` and `timeout` are forks.
//!
//! The strands take turns, so a decided fork cancels the others exactly where they are suspended,
//! and nothing that they were about to receive is lost. The trampoline descends into a strand and
//! comes back by itself, so nested forks use no native stack.

use super::{Context, Description, Event, Frame, Kind, LocalCps, StartFrame, Step, Unwinding};
use crate::budget;
use std::ptr;

/// What a fork does with the values of its strands. It stays at one address until `settle`.
/// Methods take a pointer, since other workers write to a timer inside it.
pub(crate) trait Policy {
    type Output;
    type Strands: AsMut<[*mut Frame]> + AsRef<[*mut Frame]>;
    const NAME: &'static str;
    /// Whether one strand can end the fork while another has used up the turn.
    const IS_RACE: bool = false;

    /// Takes the value of a strand from the context. `true` cancels the other strands.
    ///
    /// # Safety
    /// That strand has just given its value.
    unsafe fn returned(this: *mut Self, strand: usize, cx: &Context) -> bool;

    /// Asked whenever all strands are parked. `true` cancels them.
    ///
    /// # Safety
    /// The fork's thread is running.
    unsafe fn gives_up(_this: *mut Self, _cx: &Context) -> bool {
        false
    }

    /// Ends whatever relies on the policy's address.
    ///
    /// # Safety
    /// The fork's thread is running.
    unsafe fn settle(_this: *mut Self, _cx: &Context) {}

    fn finish(self) -> Self::Output;
}

const NONE: usize = usize::MAX;

#[repr(C)]
pub(crate) struct Fork<P: Policy> {
    frame: Frame,
    outer: *mut Frame,
    running: usize,
    /// The strands are being cancelled.
    is_ending: bool,
    /// Once they have ended, the fork's caller unwinds too.
    unwinding: Unwinding,
    /// The top of each strand, or null once it has ended.
    strands: P::Strands,
    policy: P,
}

/// Makes the strands of a new fork.
pub(crate) struct Strands<'a> {
    fork: *mut Frame,
    cx: &'a Context,
}

impl Strands<'_> {
    #[inline(always)]
    pub(crate) fn add<C: LocalCps>(&self, call: C) -> *mut Frame {
        self.cx.count::<StartFrame<C>>();
        // SAFETY: the memory is fresh, and `Fork::start`'s caller matches strands and policy.
        unsafe { StartFrame::write(self.cx.pool.allocate(), call, self.fork) }
    }
}

impl<P: Policy> Fork<P> {
    const KIND: &'static Kind = &Kind { invoke: Self::invoke, describe: Self::describe };

    /// # Safety
    /// As for [`LocalCps::start`]. `policy` takes from each strand the type that it returns, and
    /// `strands` does not panic.
    #[inline(always)]
    pub(crate) unsafe fn start(
        cx: &Context,
        policy: P,
        strands: impl FnOnce(Strands<'_>) -> P::Strands,
    ) -> Option<P::Output> {
        let fork = cx.pool.allocate::<Self>();
        let strands = strands(Strands { fork: fork.cast(), cx });
        // SAFETY: the memory is fresh.
        unsafe {
            fork.write(Self {
                frame: Frame::new(Self::KIND),
                outer: ptr::null_mut(),
                running: NONE,
                is_ending: false,
                unwinding: Unwinding::default(),
                strands,
                policy,
            });
            cx.push(fork);
        }
        cx.suspend(if P::IS_RACE && budget::is_overdrawn() { Step::Yield } else { Step::Resume })
    }

    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        let fork = top.cast::<Self>();
        // SAFETY: this kind is only on a `Self`. A strand gives its value just before `Resume`.
        unsafe {
            let strands = (*fork).strands.as_mut();
            let running = ptr::replace(&raw mut (*fork).running, NONE);
            let mut next = running.wrapping_add(1);
            let mut ends = event == Event::Unwind;
            if running == NONE {
                (*fork).outer = cx.fork.replace(top);
                (*fork).unwinding.has_begun |= ends;
                (*fork).unwinding.restore(cx);
            } else if event == Event::StrandParked {
                strands[running] = cx.parked_strand.get();
            } else {
                strands[running] = ptr::null_mut();
                ends = ends || P::returned(&raw mut (*fork).policy, running, cx);
                (*fork).unwinding.has_begun |= cx.is_panicking();
            }
            loop {
                if ends && !(*fork).is_ending {
                    ((*fork).is_ending, next) = (true, 0);
                }
                if let Some(index) = (next..strands.len()).find(|&index| !strands[index].is_null())
                {
                    (*fork).running = index;
                    cx.top.set(strands[index]);
                    return if (*fork).is_ending { Step::Unwind } else { Step::Resume };
                }
                if strands.iter().all(|strand| strand.is_null()) {
                    return Self::finish(fork, cx);
                }
                ends = !(*fork).is_ending && P::gives_up(&raw mut (*fork).policy, cx);
                if !ends {
                    (*fork).unwinding.keep(cx);
                    cx.fork.set((*fork).outer);
                    return Step::Park;
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn finish(fork: *mut Self, cx: &Context) -> Step {
        // SAFETY: the strands have ended, and a settled policy may move.
        let Self { outer, unwinding, policy, .. } = unsafe {
            P::settle(&raw mut (*fork).policy, cx);
            let contents = fork.read();
            cx.pop(fork);
            contents
        };
        cx.fork.set(outer);
        if unwinding.has_begun { Step::Unwind } else { cx.give(policy.finish()) }
    }

    unsafe fn describe(frame: *const Frame) -> Description {
        // SAFETY: this kind is only on a `Self`, and its thread is not running.
        let strands = unsafe { (*frame.cast::<Self>()).strands.as_ref() };
        let strands = strands.iter().filter(|top| !top.is_null()).map(|top| top.cast_const());
        Description::Fork { name: P::NAME, strands: strands.collect() }
    }
}
