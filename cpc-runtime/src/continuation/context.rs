//! The registers of the machine that runs continuations. There is one per worker.

use super::{Frame, Payload, Step};
use crate::pool::{FramePool, Size};
use crate::scheduler::Worker;
use crate::thread::Thread;
use crate::thread::locals::Locals;
use std::cell::{Cell, UnsafeCell};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr;
use std::task::Waker;

/// Calls nest directly on the native stack until they have used this much of it.
const NATIVE_STACK_BUDGET: usize = 64 << 10;

type ValueBuffer = [u128; 4];

/// What a running call can reach. It must not move once it has run a frame.
pub struct Context {
    pub(crate) top: Cell<*mut Frame>,
    /// Where the next pushed frame is linked. Callees push before their callers, so the list is
    /// built from the top down.
    pub(super) link: Cell<*mut *mut Frame>,
    /// What to do once the calls on the native stack have pushed their frames.
    pub(super) pending: Cell<Step>,
    pub(super) stack_base: Cell<usize>,
    /// The innermost fork whose strand is running, or null.
    pub(super) fork: Cell<*mut Frame>,
    pub(super) parked_strand: Cell<*mut Frame>,
    /// The size of the running thread's frames.
    pub(crate) frame_bytes: Cell<usize>,
    pub(super) frame_limit: usize,
    pub(crate) thread: Cell<Option<Thread>>,
    /// The waker of the task in whose poll the frames run, or null if they are the thread's own.
    pub(super) host: Cell<*const Waker>,
    /// What stands for the thread's `LocalKey` values in a future, or null.
    pub(crate) locals: Cell<*const Locals>,
    /// Why a pinned body has just returned `Pending`.
    pub(crate) pause: Cell<Pause>,
    panic: UnsafeCell<Option<Payload>>,
    value: UnsafeCell<MaybeUninit<ValueBuffer>>,
    pub(crate) worker: Worker,
    pub(crate) pool: FramePool,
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
    pub(crate) fn new(worker: Worker, frame_limit: usize) -> Self {
        Self {
            top: Cell::new(ptr::null_mut()),
            link: Cell::new(ptr::null_mut()),
            pending: Cell::new(Step::Resume),
            stack_base: Cell::new(stack_position()),
            fork: Cell::new(ptr::null_mut()),
            parked_strand: Cell::new(ptr::null_mut()),
            frame_bytes: Cell::new(0),
            frame_limit,
            thread: Cell::new(None),
            host: Cell::new(ptr::null()),
            locals: Cell::new(ptr::null()),
            pause: Cell::new(Pause::FUTURE),
            panic: UnsafeCell::new(None),
            value: UnsafeCell::new(MaybeUninit::uninit()),
            worker,
            pool: FramePool::new(),
        }
    }

    /// # Safety
    /// A thread is running.
    #[inline]
    pub(crate) unsafe fn running(&self) -> Thread {
        // SAFETY: the caller's promise.
        unsafe { self.thread.get().unwrap_unchecked() }
    }

    /// Whether the frames belong to a future, which safe code can forget.
    #[inline]
    pub(crate) fn is_hosted(&self) -> bool {
        !self.host.get().is_null()
    }

    /// What wakes the running frames.
    ///
    /// # Safety
    /// Frames are running, and the result is not kept beyond their turn.
    #[inline(always)]
    pub(crate) unsafe fn waker(&self) -> ManuallyDrop<Waker> {
        // SAFETY: the caller's promise. The copy of the host's waker is only borrowed.
        unsafe {
            if self.is_hosted() {
                std::hint::cold_path();
                return ManuallyDrop::new(self.host.get().read());
            }
            self.running().borrowed_waker()
        }
    }

    #[inline]
    pub(crate) fn is_deep(&self) -> bool {
        self.stack_base.get().wrapping_sub(stack_position()) > NATIVE_STACK_BUDGET
    }

    #[inline]
    pub(crate) fn is_in_fork(&self) -> bool {
        !self.fork.get().is_null()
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
            crate::thread::drop_quietly(payload);
        } else {
            // SAFETY: as in `is_panicking`.
            unsafe { *self.panic.get() = Some(payload) }
        }
    }
}
