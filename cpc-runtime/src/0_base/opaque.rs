//! Keeping a closure in a public type without changing that type's traits.

use std::fmt;
use std::ops::Deref;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

/// An `Arc` that is `Debug` and unwind safe, whatever it holds.
pub(crate) struct Opaque<T: ?Sized>(AssertUnwindSafe<Arc<T>>);

impl<T: ?Sized> Opaque<T> {
    pub(crate) fn new(value: Arc<T>) -> Self {
        Self(AssertUnwindSafe(value))
    }
}

impl<T: ?Sized> Clone for Opaque<T> {
    fn clone(&self) -> Self {
        Self::new(Arc::clone(&self.0))
    }
}

impl<T: ?Sized> Deref for Opaque<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> fmt::Debug for Opaque<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
