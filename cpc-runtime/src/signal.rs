//! Waiting for Ctrl-C.

use crate::io::Descriptor;
use crate::lock::lock;
use crate::{Cps, cps};
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

/// How many signals have come, and how many of those a call has returned for.
static RECEIVED: AtomicUsize = AtomicUsize::new(0);
static REPORTED: AtomicUsize = AtomicUsize::new(0);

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
    wait(REPORTED.load(SeqCst), install())
}

#[cps(crate = crate)]
fn wait(reported: usize, bell: io::Result<Arc<UnixStream>>) -> io::Result<()> {
    // An event loop takes each descriptor once, so each call brings a duplicate.
    let bell = Descriptor::new(bell?.try_clone()?)?;
    bell.read_with(move |_| report_after(reported)).await
}

fn report_after(reported: usize) -> io::Result<()> {
    let received = RECEIVED.load(SeqCst);
    if received == reported {
        return Err(io::ErrorKind::WouldBlock.into());
    }
    REPORTED.fetch_max(received, SeqCst);
    Ok(())
}

/// Installs the handler once, and returns a socket that has an event at each signal.
fn install() -> io::Result<Arc<UnixStream>> {
    static BELL: Mutex<Option<Arc<UnixStream>>> = Mutex::new(None);
    let mut installed = lock(&BELL);
    if let Some(bell) = &*installed {
        return Ok(bell.clone());
    }
    let (bell, rope) = UnixStream::pair()?;
    bell.set_nonblocking(true)?;
    rope.set_nonblocking(true)?;
    let bell = Arc::new(bell);
    let previous_ring = bell.clone();
    let handler = move || {
        RECEIVED.fetch_add(1, SeqCst);
        // A waiter that took the byte would withdraw the event from other event loops. So it stays
        // until the next signal, which replaces it to make a new edge.
        let _ = (&*previous_ring).read(&mut [0]);
        let _ = (&rope).write(&[0]);
    };
    // SAFETY: the handler is async-signal-safe. It makes an atomic addition and two non-blocking
    // system calls, and neither allocates, locks nor panics.
    unsafe { signal_hook_registry::register(libc::SIGINT, handler) }?;
    Ok(installed.insert(bell).clone())
}
