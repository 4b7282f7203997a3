//! A full fence in two halves: one that costs nothing, and one that interrupts the process's other cores.
//!
//! Of two threads that each store, pass a different half and then load, at least one sees the other's store.

#[cfg(not(cpc_loom))]
pub(crate) use real::*;

#[cfg(not(cpc_loom))]
mod real {
    use crate::base::lock;
    use std::sync::atomic::Ordering::SeqCst;
    use std::sync::atomic::{AtomicBool, compiler_fence};
    use std::sync::{Mutex, Once};
    use std::time::{Duration, Instant};

    /// The heavy half should take no more than one part in so many of the time.
    const THRIFT: u32 = 50;
    const LONGEST_DEBT: Duration = Duration::from_secs(1);

    static IN_DEBT_UNTIL: Mutex<Option<Instant>> = Mutex::new(None);
    static IS_READY: AtomicBool = AtomicBool::new(false);

    /// Whether the halves may be used. Once it is true, it stays so.
    #[inline(always)]
    pub(crate) fn is_ready() -> bool {
        IS_READY.load(SeqCst)
    }

    /// Asks the kernel for them, once. With other OS threads that takes milliseconds, so then a new one waits.
    pub(crate) fn prepare() {
        static ASKED: Once = Once::new();
        #[cfg(all(target_os = "linux", not(miri)))]
        ASKED.call_once(|| {
            use std::os::unix::fs::MetadataExt;
            let register = || IS_READY.store(crate::base::sys::membarrier::register(), SeqCst);
            // The folder has two links, and one for each OS thread.
            if std::fs::metadata("/proc/self/task").is_ok_and(|tasks| tasks.nlink() == 3) {
                register();
            } else {
                _ = std::thread::Builder::new().name("cpc-setup".into()).spawn(register);
            }
        });
    }

    #[inline(always)]
    pub(crate) fn light() {
        compiler_fence(SeqCst);
    }

    /// Whether to arrange anything new that will take the heavy half to undo.
    pub(crate) fn is_affordable() -> bool {
        is_ready() && lock(&IN_DEBT_UNTIL).is_none_or(|end| end <= Instant::now())
    }

    /// Returns how long it took: microseconds, or milliseconds if a hypervisor has stopped one of the cores.
    #[cold]
    pub(crate) fn heavy() -> Duration {
        let start = Instant::now();
        #[cfg(target_os = "linux")]
        while let Err(error) = crate::base::sys::membarrier::run() {
            if error.kind() != std::io::ErrorKind::OutOfMemory {
                // Going on could let two threads into one lock.
                eprintln!(
                    "cpc: `membarrier` worked before, and now fails: {error}. A seccomp filter must allow it."
                );
                std::process::abort();
            }
        }
        let (took, mut end) = (start.elapsed(), lock(&IN_DEBT_UNTIL));
        let from = end.map_or(start, |end| end.max(start));
        *end = Some((from + took * THRIFT).min(start + LONGEST_DEBT));
        took
    }
}

#[cfg(cpc_loom)]
pub(crate) use modelled::*;

#[cfg(cpc_loom)]
mod modelled {
    use crate::base::primitives::atomic::{Ordering::SeqCst, fence};

    pub(crate) fn is_ready() -> bool {
        true
    }

    /// The models choose the owners of locks.
    pub(crate) fn is_affordable() -> bool {
        false
    }

    pub(crate) fn prepare() {}

    pub(crate) fn light() {
        fence(SeqCst);
    }

    pub(crate) fn heavy() -> std::time::Duration {
        fence(SeqCst);
        std::time::Duration::ZERO
    }
}
