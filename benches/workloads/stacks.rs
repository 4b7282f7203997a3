//! OS threads and may behind one statically dispatched interface.

use std::ops::DerefMut;
use std::sync::OnceLock;
use std::{io, thread};

pub trait Stacks: 'static {
    type Thread;
    type Mutex: Default + Send + Sync;
    type Guard<'a>: DerefMut<Target = u64>;
    type Condvar: Default + Send + Sync;

    /// Runs `main` as one of the peer's threads.
    fn drive<T: Send + 'static>(workers: usize, main: impl FnOnce() -> T + Send + 'static) -> T;

    fn spawn(body: impl FnOnce() -> u64 + Send + 'static) -> Self::Thread;
    /// With room for a deep recursion.
    fn spawn_deep(body: impl FnOnce() -> u64 + Send + 'static) -> Self::Thread;
    fn join(thread: Self::Thread) -> u64;
    fn yield_now();

    /// The sending and the receiving end of a channel for one value at a time.
    fn channel() -> (impl Fn(u64) + Send + 'static, impl Fn() -> u64 + Send + 'static);
    /// Returns the function that waits until `count` threads have called it.
    fn barrier(count: usize) -> impl Fn() + Send + Sync + 'static;
    fn lock(mutex: &Self::Mutex) -> Self::Guard<'_>;
    fn wait<'a>(condvar: &Self::Condvar, guard: Self::Guard<'a>) -> Self::Guard<'a>;
    fn notify(condvar: &Self::Condvar);
}

/// The part of the interface in which may copies std's names.
macro_rules! synchronisation {
    ($library:ident) => {
        type Mutex = $library::sync::Mutex<u64>;
        type Guard<'a> = $library::sync::MutexGuard<'a, u64>;
        type Condvar = $library::sync::Condvar;

        fn barrier(count: usize) -> impl Fn() + Send + Sync + 'static {
            let barrier = $library::sync::Barrier::new(count);
            move || _ = barrier.wait()
        }

        #[inline]
        fn lock(mutex: &Self::Mutex) -> Self::Guard<'_> {
            mutex.lock().unwrap()
        }

        #[inline]
        fn wait<'a>(condvar: &Self::Condvar, guard: Self::Guard<'a>) -> Self::Guard<'a> {
            condvar.wait(guard).unwrap()
        }

        #[inline]
        fn notify(condvar: &Self::Condvar) {
            condvar.notify_one();
        }
    };
}

const DEEP_STACK: usize = 1 << 20;

pub struct OsThreads;

impl Stacks for OsThreads {
    type Thread = thread::JoinHandle<u64>;

    synchronisation!(std);

    fn drive<T: Send + 'static>(workers: usize, main: impl FnOnce() -> T + Send + 'static) -> T {
        let driver = thread::spawn(move || {
            confine_to_cores(workers).unwrap();
            main()
        });
        driver.join().unwrap()
    }

    /// Small stacks, so that more of them fit in the C library's cache.
    fn spawn(body: impl FnOnce() -> u64 + Send + 'static) -> Self::Thread {
        thread::Builder::new().stack_size(32 << 10).spawn(body).unwrap()
    }

    fn spawn_deep(body: impl FnOnce() -> u64 + Send + 'static) -> Self::Thread {
        thread::Builder::new().stack_size(DEEP_STACK).spawn(body).unwrap()
    }

    fn join(thread: Self::Thread) -> u64 {
        thread.join().unwrap()
    }

    fn yield_now() {
        thread::yield_now();
    }

    fn channel() -> (impl Fn(u64) + Send + 'static, impl Fn() -> u64 + Send + 'static) {
        let (sender, receiver) = std::sync::mpsc::sync_channel(1);
        (move |value| sender.send(value).unwrap(), move || receiver.recv().unwrap())
    }
}

/// Keeps this OS thread, and those that it starts, on the first `count` of the cores it may use.
#[cfg(target_os = "linux")]
fn confine_to_cores(count: usize) -> io::Result<()> {
    let size = size_of::<libc::cpu_set_t>();
    // SAFETY: a set is plain bits, `size` is its size, and each index is within it.
    unsafe {
        let (mut allowed, mut chosen) = std::mem::zeroed();
        if libc::sched_getaffinity(0, size, &mut allowed) != 0 {
            return Err(io::Error::last_os_error());
        }
        for core in (0..size * 8).filter(|&core| libc::CPU_ISSET(core, &allowed)).take(count) {
            libc::CPU_SET(core, &mut chosen);
        }
        if libc::sched_setaffinity(0, size, &chosen) != 0 {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn confine_to_cores(_: usize) -> io::Result<()> {
    Ok(())
}

pub struct May;

impl May {
    /// More than any timed workload has alive, so that none of them maps a stack.
    const POOLED_STACKS: usize = 12_000;

    fn start<T: Send + 'static>(
        builder: may::coroutine::Builder,
        body: impl FnOnce() -> T + Send + 'static,
    ) -> may::coroutine::JoinHandle<T> {
        // SAFETY: the workloads use no thread-local storage, and fit in the stacks they ask for.
        unsafe { builder.spawn(body) }.unwrap()
    }

    fn deep() -> may::coroutine::Builder {
        may::coroutine::Builder::new().stack_size(DEEP_STACK / size_of::<usize>())
    }
}

impl Stacks for May {
    type Thread = may::coroutine::JoinHandle<u64>;

    synchronisation!(may);

    fn drive<T: Send + 'static>(workers: usize, main: impl FnOnce() -> T + Send + 'static) -> T {
        static WORKERS: OnceLock<usize> = OnceLock::new();
        let first = *WORKERS.get_or_init(|| {
            may::config().set_workers(workers).set_pool_capacity(Self::POOLED_STACKS);
            workers
        });
        assert_eq!(first, workers, "may's number of workers is fixed for the life of the process");
        Self::start(Self::deep(), main).join().unwrap()
    }

    fn spawn(body: impl FnOnce() -> u64 + Send + 'static) -> Self::Thread {
        Self::start(may::coroutine::Builder::new(), body)
    }

    fn spawn_deep(body: impl FnOnce() -> u64 + Send + 'static) -> Self::Thread {
        Self::start(Self::deep(), body)
    }

    fn join(thread: Self::Thread) -> u64 {
        thread.join().unwrap()
    }

    #[inline]
    fn yield_now() {
        may::coroutine::yield_now();
    }

    /// may has no bounded channel. This is its fastest unbounded one.
    fn channel() -> (impl Fn(u64) + Send + 'static, impl Fn() -> u64 + Send + 'static) {
        let (sender, receiver) = may::sync::spsc::channel();
        (move |value| sender.send(value).unwrap(), move || receiver.recv().unwrap())
    }
}
