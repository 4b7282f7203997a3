//! Aligned chunks of memory, which go back to the OS after a spike.

use std::alloc::{Layout, handle_alloc_error};
use std::cell::Cell;
use std::ptr::NonNull;
use std::time::Duration;

/// The size and the alignment of a chunk.
pub(super) const CHUNK: usize = 64 << 10;

const LAYOUT: Layout = match Layout::from_size_align(CHUNK, CHUNK) {
    Ok(layout) => layout,
    Err(_) => panic!("CHUNK is a power of two"),
};

pub(super) fn acquire() -> NonNull<u8> {
    NonNull::new(source::acquire()).unwrap_or_else(|| handle_alloc_error(LAYOUT))
}

/// # Safety
/// `chunk` came from [`acquire`], and nothing uses it any more.
pub(super) unsafe fn release(chunk: NonNull<u8>) {
    // SAFETY: the caller's promise.
    unsafe { source::release(chunk.as_ptr()) }
}

/// Gives free chunks back to the OS, if there are many and they have been free for `patience`.
/// Workers put this off, since a burst that comes again would fault every page in anew.
pub(crate) fn trim(patience: Duration) {
    source::trim(patience);
}

/// Stops the kernel from making memory resident that nothing has asked for, until more is needed fast.
pub(crate) fn end_growth() {
    source::end_growth();
}

thread_local! {
    static WILL_TRIM: Cell<bool> = const { Cell::new(false) };
}

/// While it exists, this OS thread leaves free chunks to [`trim`], which it must call.
pub(crate) struct Patience(bool);

impl Patience {
    pub(crate) fn begin() -> Self {
        Self(WILL_TRIM.replace(true))
    }
}

impl Drop for Patience {
    fn drop(&mut self) {
        WILL_TRIM.set(self.0);
        trim(Duration::ZERO);
        end_growth();
    }
}

#[cfg(any(not(target_os = "linux"), cpc_malloc, miri))]
mod source {
    pub(super) fn trim(_: super::Duration) {}

    pub(super) fn end_growth() {}

    pub(super) fn acquire() -> *mut u8 {
        // SAFETY: the layout is not empty.
        unsafe { std::alloc::alloc(super::LAYOUT) }
    }

    pub(super) unsafe fn release(chunk: *mut u8) {
        // SAFETY: `acquire` allocated it with this layout.
        unsafe { std::alloc::dealloc(chunk, super::LAYOUT) }
    }
}

/// `malloc` wastes memory on large alignments and rarely returns it, so map it directly.
#[cfg(all(target_os = "linux", not(cpc_malloc), not(miri)))]
mod source {
    use super::CHUNK;
    use crate::base::lock;
    use std::collections::BTreeMap;
    use std::ptr;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    use std::sync::{Mutex, MutexGuard};
    use std::time::{Duration, Instant};

    const HUGE_PAGE: usize = 2 << 20;
    const FIRST_REGION: usize = 4 << 20;
    const REGION: usize = 64 << 20;
    /// Above this many free resident chunks, all but `WARM_KEPT` go back to the OS.
    const WARM_LIMIT: usize = (48 << 20) / CHUNK;
    const WARM_KEPT: usize = (16 << 20) / CHUNK;
    /// Above this many, not even a worker puts that off.
    const HARD_LIMIT: usize = (256 << 20) / CHUNK;

    /// One mapping. It is marked for huge pages only while memory grows fast or it has no holes,
    /// since the kernel would fill those.
    struct Region {
        bytes: usize,
        /// Those that are not in `Free::returned`.
        resident_chunks: usize,
        /// `None` is the system's default.
        is_huge: Option<bool>,
    }

    /// Free chunks, by exposed address.
    struct Free {
        resident: Vec<usize>,
        returned: Vec<usize>,
        /// By their starts.
        regions: BTreeMap<usize, Region>,
        /// How many chunks have lately become resident.
        growth: usize,
        /// Since when `resident` has been above `WARM_LIMIT`.
        surplus_since: Option<Instant>,
    }

    static FREE: Mutex<Free> = Mutex::new(Free {
        resident: Vec::new(),
        returned: Vec::new(),
        regions: BTreeMap::new(),
        growth: 0,
        surplus_since: None,
    });
    /// Spares `trim` the lock.
    static MAY_HAVE_SURPLUS: AtomicBool = AtomicBool::new(false);

    pub(super) fn acquire() -> *mut u8 {
        let mut free = lock(&FREE);
        if free.resident.is_empty() && free.returned.is_empty() {
            free.map_region();
        }
        let chunk = free.resident.pop().or_else(|| free.take_returned());
        if free.resident.len() <= WARM_LIMIT {
            free.surplus_since = None;
        }
        chunk.map_or(ptr::null_mut(), ptr::with_exposed_provenance_mut)
    }

    pub(super) unsafe fn release(chunk: *mut u8) {
        let mut free = lock(&FREE);
        free.resident.push(chunk.expose_provenance());
        if free.resident.len() <= WARM_LIMIT {
            return;
        }
        if free.resident.len() > HARD_LIMIT || !super::WILL_TRIM.get() {
            return give_back(free);
        }
        free.surplus_since.get_or_insert_with(Instant::now);
        MAY_HAVE_SURPLUS.store(true, Relaxed);
    }

    pub(super) fn trim(patience: Duration) {
        if !MAY_HAVE_SURPLUS.load(Relaxed) {
            return;
        }
        let free = lock(&FREE);
        match free.surplus_since {
            None => MAY_HAVE_SURPLUS.store(false, Relaxed),
            Some(since) if since.elapsed() >= patience => give_back(free),
            Some(_) => {}
        }
    }

    fn give_back(mut free: MutexGuard<'_, Free>) {
        free.surplus_since = None;
        free.resident.sort_unstable_by(|a, b| b.cmp(a));
        let surplus = free.resident.len() - WARM_KEPT;
        let surplus: Vec<usize> = free.resident.drain(..surplus).collect();
        surplus.iter().for_each(|&chunk| free.region_of(chunk).1.resident_chunks -= 1);
        free.end_growth();
        drop(free);
        for run in surplus.chunk_by(|high, low| low + CHUNK == *high) {
            let start = ptr::with_exposed_provenance_mut(run[run.len() - 1]);
            // SAFETY: these chunks are mapped, unused, and in neither list.
            unsafe { libc::madvise(start, run.len() * CHUNK, libc::MADV_DONTNEED) };
        }
        lock(&FREE).returned.extend(surplus);
    }

    pub(super) fn end_growth() {
        lock(&FREE).end_growth();
    }

    impl Region {
        fn set_huge(&mut self, start: usize, is_huge: bool) {
            if self.is_huge.replace(is_huge) != Some(is_huge) {
                let advice = if is_huge { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
                // SAFETY: the range is mapped, and advice on the size of pages changes no contents.
                unsafe {
                    libc::madvise(ptr::with_exposed_provenance_mut(start), self.bytes, advice)
                };
            }
        }
    }

    impl Free {
        fn region_of(&mut self, chunk: usize) -> (usize, &mut Region) {
            let found = self.regions.range_mut(..=chunk).next_back();
            found.map(|(&start, region)| (start, region)).expect("each chunk is in a region")
        }

        fn take_returned(&mut self) -> Option<usize> {
            let chunk = self.returned.pop()?;
            self.growth += 1;
            let is_fast = self.growth > HUGE_PAGE / CHUNK;
            let (start, region) = self.region_of(chunk);
            // Small programs stay on small pages. Large ones would spend most of a spawn in faults.
            if is_fast && region.bytes == REGION {
                region.set_huge(start, true);
            }
            region.resident_chunks += 1;
            Some(chunk)
        }

        fn end_growth(&mut self) {
            self.growth = 0;
            for (&start, region) in &mut self.regions {
                if region.resident_chunks < region.bytes / CHUNK {
                    region.set_huge(start, false);
                }
            }
        }

        fn map_region(&mut self) {
            let size = if self.regions.is_empty() { FIRST_REGION } else { REGION };
            let access = libc::PROT_READ | libc::PROT_WRITE;
            let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
            // SAFETY: a new anonymous mapping touches no existing memory.
            let map =
                unsafe { libc::mmap(ptr::null_mut(), size + HUGE_PAGE, access, flags, -1, 0) };
            if map == libc::MAP_FAILED {
                return;
            }
            let start = map.expose_provenance().next_multiple_of(HUGE_PAGE);
            self.regions.insert(start, Region { bytes: size, resident_chunks: 0, is_huge: None });
            self.returned.extend((start..start + size).step_by(CHUNK).rev());
        }
    }
}
