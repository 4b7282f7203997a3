//! A full fence in two halves: one that costs nothing, and one that interrupts the process's other cores.
//!
//! Of two threads that each store, pass a different half and then load, at least one sees the other's store.

#[cfg(not(cpc_loom))]
pub(crate) use real::*;

#[cfg(not(cpc_loom))]
mod real {
    use std::sync::Once;
    use std::sync::atomic::Ordering::SeqCst;
    use std::sync::atomic::{AtomicBool, compiler_fence};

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

    /// It takes microseconds.
    #[cold]
    pub(crate) fn heavy() {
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

    pub(crate) fn prepare() {}

    pub(crate) fn light() {
        fence(SeqCst);
    }

    pub(crate) fn heavy() {
        fence(SeqCst);
    }
}
