//! Making threads, on a worker or from any other OS thread.
//!
//! A call is passed as `&mut Option<C>`, since an unoptimised build copies it at each move.

use super::remote::Counters;
use super::thread::{JoinError, JoinHandle, Root, Thread};
use super::{Shared, Worker, wait, with_worker};
use crate::base::lock;
use crate::continuation::{Cps, Frame, LocalCps, StartFrame};
use crate::memory::allocate_uncached;

/// Where a new thread waits for its first turn.
#[derive(Clone, Copy)]
enum Line {
    Shared,
    Local,
    Child { siblings: usize },
}

/// The root of a thread that belongs to no scope.
#[inline(always)]
fn plain_root<T>(_: Thread) -> (*mut Frame, usize) {
    (Root::<T>::frame(), 0)
}

impl Worker {
    #[inline(always)]
    pub(crate) fn spawn<C>(&self, call: &mut Option<C>) -> JoinHandle<C::Output>
    where
        C: Cps<Output: Send + 'static> + Send + 'static,
    {
        // SAFETY: the bounds make the call and its value `Send` and `'static`.
        unsafe { self.spawn_with(call, Line::Shared, plain_root::<C::Output>) }
    }

    #[inline(always)]
    pub(crate) fn spawn_local<C>(&self, call: &mut Option<C>) -> JoinHandle<C::Value>
    where
        C: LocalCps<Value: 'static> + 'static,
    {
        // SAFETY: the call and its value are `'static`, and the thread is local.
        unsafe { self.spawn_with(call, Line::Local, plain_root::<C::Value>) }
    }

    /// # Safety
    /// What the call and its value borrow outlives the thread and its handle.
    #[inline]
    pub(crate) unsafe fn spawn_borrowing<C>(&self, call: &mut Option<C>) -> JoinHandle<C::Output>
    where
        C: Cps<Output: Send> + Send,
    {
        // SAFETY: the caller's promise, and the bounds make the call and its value `Send`.
        unsafe { self.spawn_with(call, Line::Shared, plain_root::<C::Output>) }
    }

    /// Runs `call` as a local thread, and other threads meanwhile, as the role allows. In
    /// deterministic mode it panics if the call can never end, with the report of `describe`.
    pub(crate) fn run_root<C: LocalCps>(
        &self,
        call: &mut Option<C>,
        describe: &dyn Fn() -> String,
    ) -> Result<C::Value, JoinError> {
        // SAFETY: the thread stays on this OS thread, and `run_locals` ends only after it has.
        let mut handle = unsafe { self.spawn_with(call, Line::Local, plain_root::<C::Value>) };
        let mut deadlock = None;
        self.shared.settings.hooks.around_user_code(&mut || deadlock = self.run_locals(describe));
        if let Some(report) = deadlock {
            panic!("{report}");
        }
        handle.try_take().expect("the root has finished")
    }

    /// # Safety
    /// What the call and its value borrow outlives the thread. Unless it is local, both may move
    /// between OS threads. `root` makes a root for that value.
    #[inline(always)]
    unsafe fn spawn_with<C: LocalCps>(
        &self,
        call: &mut Option<C>,
        line: Line,
        root: impl FnOnce(Thread) -> (*mut Frame, usize),
    ) -> JoinHandle<C::Value> {
        let is_local = matches!(line, Line::Local);
        let block = if is_local { &self.local_headers } else { &self.headers }.allocate();
        let (root, root_bytes) = root(Thread::at(block));
        let bytes = size_of::<StartFrame<C>>() + root_bytes;
        self.counters().spawns.add(1);
        self.counters().frame_bytes.add(bytes);
        let is_doomed = self.shared.is_closing() || is_local && self.is_leaving.get();
        // SAFETY: the block and the frame are fresh, and the caller vouches for the rest.
        unsafe {
            let top = StartFrame::take(self.cx.pool.allocate(), call, root);
            let thread = Thread::begin(block, top, bytes, is_doomed);
            if is_local {
                self.local_threads.set(self.local_threads.get() + 1);
                self.local_queue.borrow_mut().push_back(thread);
            } else if let Line::Child { siblings } = line {
                self.share_child(thread, siblings);
            } else {
                self.share(thread);
            }
            JoinHandle::new(thread)
        }
    }
}

impl Shared {
    /// Spawns from any OS thread.
    pub(crate) fn spawn<C>(&self, call: &mut Option<C>) -> JoinHandle<C::Output>
    where
        C: Cps<Output: Send + 'static> + Send + 'static,
    {
        // SAFETY: the bounds make the call and its value `Send` and `'static`.
        unsafe { self.spawn_outside(call) }
    }

    /// Runs `call` on the workers while this OS thread waits. `None` if it must stay on this one.
    pub(crate) fn run_elsewhere<C: LocalCps>(
        &self,
        call: &mut Option<C>,
    ) -> Option<Result<C::Value, JoinError>> {
        super::assert_may_block("block_on");
        // SAFETY: the call and its value are `Send`. After that assertion, `wait` cannot return or
        // panic before the thread has finished.
        C::IS_MOBILE.then(|| wait("block_on", unsafe { self.spawn_outside(call) }))
    }

    /// # Safety
    /// The call and its value may move between OS threads, and what they borrow outlives the
    /// thread. If the runtime is closing, the call stays where it is.
    unsafe fn spawn_outside<C: LocalCps>(&self, call: &mut Option<C>) -> JoinHandle<C::Value> {
        let workers = lock(&self.workers);
        // SAFETY: the workers stay until they have read the counters, which needs the lock. A
        // thread that never began has no value to disagree about.
        unsafe {
            match self.is_closing() {
                true => JoinHandle::new(Thread::cancelled(self.headers.allocate())),
                false => self.spawn_injected(&workers.others, call, plain_root::<C::Value>),
            }
        }
    }

    /// Spawns from any OS thread, on behalf of a live thread of this runtime.
    ///
    /// # Safety
    /// As for [`Self::spawn_outside`], and `root` makes a root for the call's value.
    #[inline]
    pub(crate) unsafe fn spawn_child<C: LocalCps>(
        &self,
        call: &mut Option<C>,
        nested_siblings: Option<usize>,
        root: impl FnOnce(Thread) -> (*mut Frame, usize),
    ) -> JoinHandle<C::Value> {
        let line = nested_siblings.map_or(Line::Shared, |siblings| Line::Child { siblings });
        // SAFETY: the caller's promise.
        with_worker(|worker| unsafe {
            match worker.filter(|worker| std::ptr::eq(&*worker.shared, self)) {
                Some(worker) => worker.spawn_with(call, line, root),
                None => self.spawn_injected(&lock(&self.workers).others, call, root),
            }
        })
    }

    unsafe fn spawn_injected<C: LocalCps>(
        &self,
        counters: &Counters,
        call: &mut Option<C>,
        root: impl FnOnce(Thread) -> (*mut Frame, usize),
    ) -> JoinHandle<C::Value> {
        let block = self.headers.allocate();
        let (root, root_bytes) = root(Thread::at(block));
        let bytes = size_of::<StartFrame<C>>() + root_bytes;
        counters.spawns.add(1);
        counters.frame_bytes.add(bytes);
        // SAFETY: the block and the frame are fresh, and the caller vouches for the rest.
        unsafe {
            let top = StartFrame::take(allocate_uncached(), call, root);
            let thread = Thread::begin(block, top, bytes, self.is_closing());
            self.inject(thread);
            JoinHandle::new(thread)
        }
    }
}
