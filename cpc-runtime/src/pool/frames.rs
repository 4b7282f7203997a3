//! Size classes for frames. The slabs are shared by all runtimes; each worker has its own caches.

use super::slab::{Cache, MAX_ALIGN, Slab};
use std::alloc::{self, Layout};
use std::array;
use std::ptr::NonNull;
use std::sync::{Arc, LazyLock};

const SMALL_CLASSES: usize = 31;
const CLASSES: usize = SMALL_CLASSES + 20;

/// From 16 to 256 bytes in steps of 8, then four sizes to each doubling, up to 8 KiB.
const fn class_size(class: usize) -> usize {
    match class.checked_sub(SMALL_CLASSES) {
        None => 16 + class * 8,
        Some(large) => (320 + large % 4 * 64) << (large / 4),
    }
}

/// `None` for what goes to the global allocator. `--cfg cpc_malloc` sends everything there, so
/// that valgrind and the sanitizers see each frame.
const fn class_of(layout: Layout) -> Option<usize> {
    let mut class = 0;
    while class < CLASSES && layout.align() <= MAX_ALIGN && !cfg!(cpc_malloc) {
        if class_size(class) >= layout.size() && class_size(class).is_multiple_of(layout.align()) {
            return Some(class);
        }
        class += 1;
    }
    None
}

static SLABS: LazyLock<[Arc<Slab<()>>; CLASSES]> =
    LazyLock::new(|| array::from_fn(|class| Slab::new(class_size(class), ())));

pub(crate) struct FramePool([Cache<()>; CLASSES]);

impl FramePool {
    pub(crate) fn new() -> Self {
        Self(array::from_fn(|class| Cache::new(SLABS[class].clone())))
    }

    #[inline(always)]
    pub(crate) fn allocate<T>(&self) -> *mut T {
        match const { class_of(Layout::new::<T>()) } {
            Some(class) => self.0[class].allocate().as_ptr().cast(),
            None => allocate_large(Layout::new::<T>()).cast(),
        }
    }

    /// # Safety
    /// `frame` was allocated as a `T`, by any pool, and nothing uses it any more.
    #[inline(always)]
    pub(crate) unsafe fn free<T>(&self, frame: *mut T) {
        // SAFETY: the same type picks the same source as when it was allocated.
        unsafe {
            match const { class_of(Layout::new::<T>()) } {
                Some(class) => self.0[class].free(NonNull::new_unchecked(frame.cast())),
                None => alloc::dealloc(frame.cast(), Layout::new::<T>()),
            }
        }
    }

    pub(crate) fn flush(&self) {
        self.0.iter().for_each(Cache::flush);
    }
}

/// For OS threads that have no pool.
pub(crate) fn allocate_uncached<T>() -> *mut T {
    match const { class_of(Layout::new::<T>()) } {
        Some(class) => SLABS[class].allocate().as_ptr().cast(),
        None => allocate_large(Layout::new::<T>()).cast(),
    }
}

fn allocate_large(layout: Layout) -> *mut u8 {
    assert!(layout.size() > 0, "a frame has a header");
    // SAFETY: the layout is not empty.
    let memory = unsafe { alloc::alloc(layout) };
    if memory.is_null() { alloc::handle_alloc_error(layout) } else { memory }
}
