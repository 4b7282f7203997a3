//! Waiting for Ctrl-C, and for [other signals](unix).

mod handler;
pub mod unix;

use crate::continuation::budget;
use crate::{Cps, cps};
use handler::{Handler, Listener};
use std::io;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// Waits for Ctrl-C (`SIGINT`). One signal ends every call that waits, on any runtime.
///
/// The handler is installed as soon as this function is first called, even before the call is
/// awaited. From then on Ctrl-C no longer ends the process.
///
/// # Cancel safety
/// No signal is lost: one that no call has returned for ends the next call at once.
///
/// ```
/// use cpc_runtime::signal::ctrl_c;
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let interrupted = ctrl_c();
///     println!("Press Ctrl-C to stop");
/// #   // SAFETY: the call takes no pointer, and the signal has a handler.
/// #   unsafe { libc::raise(libc::SIGINT) };
///     interrupted.await
/// }
/// ```
pub fn ctrl_c() -> impl Cps<Output = io::Result<()>> + Send {
    /// How many signals a call has returned for, or had come before the first call.
    static REPORTED: OnceLock<AtomicUsize> = OnceLock::new();
    wait(Handler::of(libc::SIGINT).map(|(handler, earlier)| {
        let reported = REPORTED.get_or_init(|| AtomicUsize::new(earlier));
        (handler, reported, reported.load(SeqCst))
    }))
}

#[cps(crate = crate)]
fn wait(installed: io::Result<(&'static Handler, &'static AtomicUsize, usize)>) -> io::Result<()> {
    budget::pay().await;
    let (handler, reported, seen) = installed?;
    let received = match handler.received_after(seen) {
        Some(received) => received,
        None => {
            let listener = Listener::new(handler)?;
            listener.wait(seen).await?
        }
    };
    AtomicUsize::fetch_max(reported, received, SeqCst);
    Ok(())
}
