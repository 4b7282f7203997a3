//! Blocking closures that borrow nothing, and so can go to the pool even from inside a future.

use crate::base::lock;
use crate::library::blocking::for_library;
use crate::library::hosted::is_hosted;
use crate::{cps, spawn};
use std::io;
use std::sync::{Arc, Mutex};

/// Inside a future, the closure of a cancelled call still runs, in the background.
#[cps(crate = crate)]
pub(crate) fn owned<T: Send + 'static>(
    closure: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    if is_hosted() { spawn(for_library(closure)).await? } else { for_library(closure).await }
}

/// Like [`owned`], for a change that must not land after what follows a cancellation. That drops
/// the closure if it has not started, and otherwise holds up the OS thread until it has ended.
#[cps(crate = crate)]
pub(crate) fn ordered<T: Send + 'static>(
    closure: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    struct Withdraw<F>(Arc<Mutex<Option<F>>>);
    impl<F> Drop for Withdraw<F> {
        fn drop(&mut self) {
            lock(&self.0).take();
        }
    }
    let job = Arc::new(Mutex::new(Some(closure)));
    let _withdraw = Withdraw(job.clone());
    owned(move || {
        let mut running = lock(&job);
        running.take().map_or(Err(io::ErrorKind::Interrupted.into()), |closure| closure())
    })
    .await
}
