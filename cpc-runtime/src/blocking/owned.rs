//! A blocking closure that borrows nothing, and so can go to the pool even from inside a future.

use crate::hosted::is_hosted;
use crate::{blocking, cps, spawn};
use std::io;

/// Inside a future, the closure of a cancelled call still runs, in the background.
#[cps(crate = crate)]
pub(crate) fn owned<T: Send + 'static>(
    closure: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    if is_hosted() { spawn(blocking(closure)).await? } else { blocking(closure).await }
}
