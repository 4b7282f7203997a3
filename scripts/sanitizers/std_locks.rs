//! The prebuilt `std` is not instrumented, so ThreadSanitizer misses a contended lock and a wait on
//! a condition variable. The linker wraps those functions in these, which tell it about them.

#![no_std]

use core::time::Duration;

type Futex = *const u32;

unsafe extern "C" {
    fn __tsan_acquire(address: Futex);
    fn __tsan_release(address: Futex);
}

macro_rules! wrap {
    ($symbol:literal, fn $name:ident($($argument:ident: $type:ty),*) -> $output:ty, $before:expr, $after:expr) => {
        #[unsafe(export_name = concat!("__wrap_", env!($symbol)))]
        unsafe fn $name($($argument: $type),*) -> $output {
            unsafe extern "Rust" {
                #[link_name = concat!("__real_", env!($symbol))]
                fn real($($argument: $type),*) -> $output;
            }
            // SAFETY: the signature is that of the wrapped function, whose caller made this call.
            unsafe {
                $before;
                let output = real($($argument),*);
                $after;
                output
            }
        }
    };
}

wrap!("LOCK", fn lock(mutex: Futex) -> (), (), __tsan_acquire(mutex));
wrap!("WAIT", fn wait(condvar: Futex, mutex: Futex) -> (), __tsan_release(mutex), __tsan_acquire(mutex));
wrap!(
    "WAIT_TIMEOUT",
    fn wait_timeout(condvar: Futex, mutex: Futex, limit: Duration) -> bool,
    __tsan_release(mutex),
    __tsan_acquire(mutex)
);
