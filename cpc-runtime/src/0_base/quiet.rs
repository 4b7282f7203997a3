//! Running user code whose panic has nobody to go to. The panic hook has already printed it.

use std::panic::{AssertUnwindSafe, catch_unwind};

#[inline]
pub(crate) fn quietly(run: impl FnOnce()) {
    if let Err(payload) = catch_unwind(AssertUnwindSafe(run)) {
        // The payload's own destructor may panic as well.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(payload))).map_err(std::mem::forget);
    }
}

#[inline]
pub(crate) fn drop_quietly<T>(value: T) {
    quietly(|| drop(value));
}
