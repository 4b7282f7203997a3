//! Why a thread has no value.

use crate::continuation::Payload;
use std::any::Any;
use std::fmt;

/// The thread panicked, or was cancelled.
///
/// ```
/// use cpc_runtime::{spawn, sleep};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let sleeper = spawn(sleep(std::time::Duration::MAX));
///     sleeper.cancel();
///     assert!(sleeper.await.unwrap_err().is_cancelled());
/// }
/// ```
pub struct JoinError(
    /// One word, so that a `Result` of a small value stays in registers.
    Option<Box<Payload>>,
);

// SAFETY: through `&self` the payload is only asked for its type id, and read only if it is a
// string.
unsafe impl Sync for JoinError {}

impl JoinError {
    pub(crate) fn new(panic: Option<Payload>) -> Self {
        Self(panic.map(Box::new))
    }

    /// Whether the thread was cancelled, by its handle or by the end of its runtime.
    pub fn is_cancelled(&self) -> bool {
        self.0.is_none()
    }

    /// Whether the thread panicked.
    pub fn is_panic(&self) -> bool {
        self.0.is_some()
    }

    /// The panic's payload, for [`std::panic::resume_unwind`]. `None` if the thread was cancelled.
    pub fn into_panic(self) -> Option<Box<dyn Any + Send>> {
        self.0.map(|payload| *payload)
    }
}

impl fmt::Display for JoinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(payload) = self.0.as_deref() else {
            return f.write_str("the thread was cancelled");
        };
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        match owned.or_else(|| payload.downcast_ref::<&str>().copied()) {
            Some(message) => write!(f, "the thread panicked: {message}"),
            None => f.write_str("the thread panicked"),
        }
    }
}

impl fmt::Debug for JoinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "JoinError({self})")
    }
}

impl std::error::Error for JoinError {}

impl From<JoinError> for std::io::Error {
    fn from(error: JoinError) -> Self {
        Self::other(error)
    }
}
