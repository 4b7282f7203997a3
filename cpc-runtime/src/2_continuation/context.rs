//! The registers of the machine that runs continuations. There is one per worker.

use super::fork::BranchRef;
use super::split::Halves;
use super::{Frame, Payload, Step};
use crate::base::drop_quietly;
use crate::memory::{FramePool, Size};
use std::cell::{Cell, UnsafeCell};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr;
use std::task::{RawWakerVTable, Waker};

thread_local! {
    /// The context that this OS thread runs frames on, or null.
    pub(crate) static CURRENT: Cell<*const Context> = const { Cell::new(ptr::null()) };
}

/// Calls nest directly on the native stack until they have used this much of it.
const NATIVE_STACK_BUDGET: usize = 64 << 10;

type ValueBuffer = [u128; 4];

/// What a running call can reach. It must not move once it has run a frame.
#[allow(missing_debug_implementations)]
pub struct Context {
    pub(crate) top: Cell<*mut Frame>,
    /// Where the next pushed frame is linked. Callees push before their callers, so the list is
    /// built from the top down.
    pub(super) link: Cell<*mut *mut Frame>,
    /// What to do once the calls on the native stack have pushed their frames.
    pub(super) pending: Cell<Step>,
    pub(super) stack_base: Cell<usize>,
    /// The running branch, if the frames are in a fork.
    pub(super) branch: Cell<Option<BranchRef>>,
    /// The second calls that the running frames have neither started nor launched.
    pub(super) halves: Cell<Option<Box<Halves>>>,
    /// How many more splits come before a heartbeat.
    pub(super) quiet_splits: Cell<u32>,
    /// The state of the choices that `select!` makes.
    random: Cell<u64>,
    /// The last lot that a race has drawn.
    pub(super) lot: Cell<u32>,
    /// The size of the running thread's frames.
    pub(crate) frame_bytes: Cell<usize>,
    pub(super) frame_limit: usize,
    /// What wakes the running frames.
    pub(crate) waker: Cell<BorrowedWaker>,
    pub(super) is_hosted: Cell<bool>,
    /// Why a pinned body has just returned `Pending`.
    pub(crate) pause: Cell<Pause>,
    panic: UnsafeCell<Option<Payload>>,
    value: UnsafeCell<MaybeUninit<ValueBuffer>>,
    pub(crate) pool: FramePool,
}

/// A copy of a waker that holds no reference.
#[derive(Clone, Copy)]
pub(crate) struct BorrowedWaker(pub(crate) *const (), pub(crate) &'static RawWakerVTable);

impl BorrowedWaker {
    #[inline]
    pub(crate) fn of(waker: &Waker) -> Self {
        Self(waker.data(), waker.vtable())
    }

    #[inline]
    pub(crate) fn is(self, waker: &Waker) -> bool {
        self.0 == waker.data() && ptr::eq(self.1, waker.vtable())
    }

    /// # Safety
    /// The original outlives the result.
    #[inline(always)]
    pub(crate) unsafe fn get(self) -> ManuallyDrop<Waker> {
        // SAFETY: the caller's promise.
        ManuallyDrop::new(unsafe { Waker::new(self.0, self.1) })
    }
}

/// The line of an `.await` whose call has pushed its frames, or one of two other cases.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Pause(u32);

impl Pause {
    /// The body has polled a future by itself.
    pub(crate) const FUTURE: Self = Self(u32::MAX);
    /// The callee returns straight to the body's caller.
    pub(crate) const TAIL_CALL: Self = Self(u32::MAX - 1);

    #[inline]
    pub(crate) fn call(line: u32) -> Self {
        Self(line)
    }

    pub(crate) fn line(self) -> Option<u32> {
        (self != Self::FUTURE).then_some(self.0)
    }
}

const fn fits_buffer<T>() -> bool {
    size_of::<T>() <= size_of::<ValueBuffer>() && align_of::<T>() <= align_of::<ValueBuffer>()
}

#[inline]
pub(super) fn stack_position() -> usize {
    let marker = MaybeUninit::<u8>::uninit();
    marker.as_ptr().addr()
}

impl Context {
    pub(crate) fn new(frame_limit: usize) -> Self {
        Self {
            top: Cell::new(ptr::null_mut()),
            link: Cell::new(ptr::null_mut()),
            pending: Cell::new(Step::Resume),
            stack_base: Cell::new(stack_position()),
            branch: Cell::new(None),
            halves: Cell::new(None),
            quiet_splits: Cell::new(0),
            random: Cell::new(0),
            lot: Cell::new(0),
            frame_bytes: Cell::new(0),
            frame_limit,
            waker: Cell::new(BorrowedWaker::of(Waker::noop())),
            is_hosted: Cell::new(false),
            pause: Cell::new(Pause::FUTURE),
            panic: UnsafeCell::new(None),
            value: UnsafeCell::new(MaybeUninit::uninit()),
            pool: FramePool::new(),
        }
    }

    pub(crate) fn seed(&self, seed: u64) {
        self.random.set(seed);
    }

    /// A number below `count`, from the high bits of a linear congruential generator.
    #[inline]
    pub(super) fn choose(&self, count: u32) -> u32 {
        let next = self.random.get().wrapping_add(1).wrapping_mul(0xD134_2543_DE82_EF95);
        self.random.set(next);
        (((next >> 32) * u64::from(count)) >> 32) as u32
    }

    /// Whether the frames belong to a future, which safe code can forget.
    #[inline]
    pub(crate) fn is_hosted(&self) -> bool {
        self.is_hosted.get()
    }

    /// What wakes the running frames.
    ///
    /// # Safety
    /// Frames are running, and the result is not kept beyond their turn.
    #[inline(always)]
    pub(crate) unsafe fn waker(&self) -> ManuallyDrop<Waker> {
        // SAFETY: the caller's promise.
        unsafe { self.waker.get().get() }
    }

    #[inline]
    pub(crate) fn is_deep(&self) -> bool {
        self.stack_base.get().wrapping_sub(stack_position()) > NATIVE_STACK_BUDGET
    }

    /// Begins a new list of pushed frames, which [`Self::end_pushes`] joins to the rest.
    #[inline]
    pub(crate) fn begin_pushes(&self) {
        self.link.set(self.top.as_ptr());
    }

    /// # Safety
    /// `frame` is an initialised frame from the pool, and [`Self::begin_pushes`] came before.
    #[inline]
    pub(crate) unsafe fn push<T>(&self, frame: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { self.push_sized(frame as *mut Frame, const { Size::of::<T>() }) }
    }

    /// # Safety
    /// As for [`Self::push`].
    #[inline]
    pub(crate) unsafe fn push_sized(&self, frame: *mut Frame, size: Size) {
        self.frame_bytes.set(self.frame_bytes.get() + size.bytes());
        // SAFETY: the link is `top`, or the parent field of the frame pushed last.
        unsafe { self.link.replace(&raw mut (*frame).parent).write(frame) }
    }

    #[inline]
    pub(crate) fn count<T>(&self) {
        self.frame_bytes.set(self.frame_bytes.get() + size_of::<T>());
    }

    /// # Safety
    /// [`Self::begin_pushes`] came before, and `rest` is the rest of the continuation.
    #[inline]
    pub(crate) unsafe fn end_pushes(&self, rest: *mut Frame) -> Step {
        // SAFETY: as in `push`.
        unsafe { self.link.get().write(rest) };
        self.pending.get()
    }

    /// Frees a frame without dropping its contents, and makes its parent the top.
    ///
    /// # Safety
    /// `frame` is the invoked frame, and was pushed as a `T`.
    #[inline]
    pub(crate) unsafe fn pop<T>(&self, frame: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { self.pop_sized(frame as *mut Frame, const { Size::of::<T>() }) }
    }

    /// # Safety
    /// As for [`Self::pop`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn pop_sized(&self, frame: *mut Frame, size: Size) {
        // SAFETY: the caller's promise.
        unsafe {
            self.top.set((*frame).parent);
            self.release_sized(frame, size);
        }
    }

    /// # Safety
    /// `frame` was pushed as a `T`, and is no longer part of the continuation.
    #[inline]
    pub(crate) unsafe fn release<T>(&self, frame: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { self.release_sized(frame as *mut Frame, const { Size::of::<T>() }) }
    }

    /// # Safety
    /// As for [`Self::release`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn release_sized(&self, frame: *mut Frame, size: Size) {
        self.frame_bytes.set(self.frame_bytes.get() - size.bytes());
        // SAFETY: the caller's promise.
        unsafe { self.pool.free(frame.cast(), size) }
    }

    /// The result of a `start` that has no value yet.
    #[inline]
    pub(crate) fn suspend<T>(&self, then: Step) -> Option<T> {
        self.pending.set(then);
        None
    }

    /// Passes a value to the top frame.
    #[inline]
    pub(crate) fn give<T>(&self, value: T) -> Step {
        // SAFETY: nothing borrows the buffer, and it fits what is written.
        unsafe {
            if const { fits_buffer::<T>() } {
                self.value.get().cast::<T>().write(value);
            } else {
                self.value.get().cast::<Box<T>>().write(Box::new(value));
            }
        }
        Step::Resume
    }

    /// # Safety
    /// A `T` was given and not yet taken, or `T` is `()`.
    #[inline]
    pub(crate) unsafe fn take<T>(&self) -> T {
        // SAFETY: the mirror of `give`.
        unsafe {
            if const { fits_buffer::<T>() } {
                self.value.get().cast::<T>().read()
            } else {
                *self.value.get().cast::<Box<T>>().read()
            }
        }
    }

    #[inline]
    pub(crate) fn is_panicking(&self) -> bool {
        // SAFETY: no borrow of the field outlasts a method.
        unsafe { (*self.panic.get()).is_some() }
    }

    #[inline]
    pub(crate) fn take_panic(&self) -> Option<Payload> {
        // SAFETY: as in `is_panicking`.
        unsafe { (*self.panic.get()).take() }
    }

    /// Records a panic of the running thread. A thread reports only its first.
    #[cold]
    pub(crate) fn raise(&self, payload: Payload) {
        if self.is_panicking() {
            drop_quietly(payload);
        } else {
            // SAFETY: as in `is_panicking`.
            unsafe { *self.panic.get() = Some(payload) }
        }
    }
}
