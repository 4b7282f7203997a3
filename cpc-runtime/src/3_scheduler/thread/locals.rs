//! Values that belong to one lightweight thread, and follow it across workers.

use super::{Headers, Thread};
use crate::base::drop_quietly;
use crate::scheduler::{Worker, with_worker};
use std::any::Any;
use std::cell::Cell;
use std::fmt;
use std::ptr::{self, NonNull};

struct Entry {
    key: *const (),
    value: Box<dyn Any + Send>,
    older: Option<NonNull<Entry>>,
}

/// A thread's values, newest first. Entries stay put until the thread ends.
#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Locals(Cell<Option<NonNull<Entry>>>);

impl Thread {
    /// Few threads have any, so they are not in the header. A thread leaves them empty.
    ///
    /// # Safety
    /// The caller owns the thread for as long as it uses the result.
    #[inline(always)]
    pub(super) unsafe fn locals<'a>(self, makes_room: bool) -> Option<&'a Locals> {
        // SAFETY: only the owner uses the word, and `Locals` is a cell of a pointer that may be null.
        unsafe { Some(&*Headers::spare_word(self.0.cast(), makes_room)?.as_ptr().cast()) }
    }
}

impl Locals {
    #[inline(always)]
    pub(super) fn clear(&self) {
        if self.0.get().is_some() {
            self.drop_entries();
        }
    }

    #[cold]
    fn drop_entries(&self) {
        while let Some(entry) = self.0.get() {
            // SAFETY: the list owns its boxes, and the thread no longer runs, so none is borrowed.
            let entry = unsafe { Box::from_raw(entry.as_ptr()) };
            self.0.set(entry.older);
            drop_quietly(entry);
        }
    }

    fn find(&self, key: *const ()) -> Option<&(dyn Any + Send)> {
        // SAFETY: entries live until `clear`.
        let entry =
            |pointer: Option<NonNull<Entry>>| pointer.map(|pointer| unsafe { pointer.as_ref() });
        let mut entries = std::iter::successors(entry(self.0.get()), |newer| entry(newer.older));
        entries.find(|entry| entry.key == key).map(|entry| &*entry.value)
    }

    fn insert(&self, key: *const (), value: Box<dyn Any + Send>) {
        let entry = Box::new(Entry { key, value, older: self.0.get() });
        self.0.set(Some(NonNull::from(Box::leak(entry))));
    }
}

/// The values of something that stands for a thread inside a future.
#[derive(Default)]
pub(crate) struct OwnLocals(Locals);

// SAFETY: the entries are `Send`, and nothing else points to them outside `enter`.
unsafe impl Send for OwnLocals {}

impl OwnLocals {
    pub(crate) fn enter<R>(&mut self, worker: &Worker, run: impl FnOnce() -> R) -> R {
        struct Restore<'a>(&'a Worker, *const Locals);
        impl Drop for Restore<'_> {
            fn drop(&mut self) {
                self.0.locals.set(self.1);
            }
        }
        let _restore = Restore(worker, worker.locals.replace(&self.0));
        run()
    }
}

impl Drop for OwnLocals {
    fn drop(&mut self) {
        self.0.clear();
    }
}

/// A `static` that has one value for each lightweight thread, like [`std::thread::LocalKey`].
///
/// A thread's value is made on first use, follows it across workers, and is dropped when it ends.
/// Children do not inherit it. Under another executor, each [`into_future`](crate::into_future()) has its own.
///
/// ```
/// use cpc_runtime::{LocalKey, yield_now};
/// use std::cell::Cell;
///
/// static REQUEST: LocalKey<Cell<u64>> = LocalKey::new(|| Cell::new(0));
///
/// #[cpc_runtime::main]
/// fn main() {
///     REQUEST.with(|id| id.set(7));
///     yield_now().await;
///     assert_eq!(REQUEST.with(Cell::get), 7);
/// }
/// ```
pub struct LocalKey<T> {
    init: fn() -> T,
    /// The key is its address. Interior mutability keeps the linker from merging two keys, and
    /// makes the use of a `const` key, which has no one address, a compile error.
    _identity: std::sync::atomic::AtomicBool,
}

impl<T: Send + 'static> LocalKey<T> {
    /// A key whose values start as `init()`.
    pub const fn new(init: fn() -> T) -> Self {
        Self { init, _identity: std::sync::atomic::AtomicBool::new(false) }
    }

    /// Lends the current thread's value to `use_value`.
    ///
    /// # Panics
    /// Outside a lightweight thread, which includes `blocking` closures and the destructors of
    /// these values.
    #[track_caller]
    pub fn with<R>(&'static self, use_value: impl FnOnce(&T) -> R) -> R {
        self.try_with(use_value).expect("`LocalKey::with` was called outside a lightweight thread")
    }

    /// Like [`with`](Self::with), but `None` outside a lightweight thread.
    pub fn try_with<R>(&'static self, use_value: impl FnOnce(&T) -> R) -> Option<R> {
        // SAFETY: the running thread cannot end or move during this call, nor `OwnLocals::enter` return.
        let locals = with_worker(|worker| unsafe {
            worker?.locals.get().as_ref().or_else(|| worker?.thread.get()?.locals(true))
        })?;
        let key = ptr::from_ref(self).cast();
        if locals.find(key).is_none() {
            locals.insert(key, Box::new((self.init)()));
        }
        locals.find(key)?.downcast_ref().map(use_value)
    }
}

impl<T> fmt::Debug for LocalKey<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalKey").finish_non_exhaustive()
    }
}
