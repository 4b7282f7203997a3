//! Waiting for Ctrl-C.

use crate::base::lock;
use crate::continuation::budget;
use crate::io::{Direction, Source};
use crate::scheduler::on_worker;
use crate::{Cps, cps};
use mio::unix::SourceFd;
use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};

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
fn wait(reported: usize, socket: io::Result<&'static RawFd>) -> io::Result<()> {
    budget::pay().await;
    if report_after(reported).is_ok() {
        return Ok(());
    }
    let listener = Listener::new(socket?)?;
    let signalled = listener.source().when_ready(Direction::Read, move |_| report_after(reported));
    signalled.await
}

type Registration = Arc<Source<SourceFd<'static>>>;

/// An event loop takes each descriptor once, so the calls of one runtime share a registration.
struct Listener(usize, Option<Registration>);

/// By the address of their runtime, which a registration keeps from being used again.
static REGISTRATIONS: Mutex<BTreeMap<usize, Registration>> = Mutex::new(BTreeMap::new());

impl Listener {
    fn new(socket: &'static RawFd) -> io::Result<Self> {
        let runtime = on_worker(|worker| Arc::as_ptr(&worker.shared).addr());
        let mut all = lock(&REGISTRATIONS);
        let shared = match all.get(&runtime) {
            Some(shared) => shared.clone(),
            None => Arc::new(Source::new(SourceFd(socket))?),
        };
        all.insert(runtime, shared.clone());
        Ok(Self(runtime, Some(shared)))
    }

    fn source(&self) -> &Source<SourceFd<'static>> {
        self.1.as_ref().expect("only the destructor takes it")
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let mut all = lock(&REGISTRATIONS);
        if self.1.take().is_some_and(|shared| Arc::strong_count(&shared) == 2) {
            all.remove(&self.0);
        }
    }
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
fn install() -> io::Result<&'static RawFd> {
    static SOCKET: OnceLock<RawFd> = OnceLock::new();
    static INSTALLING: Mutex<()> = Mutex::new(());
    let _installing = lock(&INSTALLING);
    if let Some(socket) = SOCKET.get() {
        return Ok(socket);
    }
    let (reader, writer) = UnixStream::pair()?;
    reader.set_nonblocking(true)?;
    writer.set_nonblocking(true)?;
    let socket = reader.as_raw_fd();
    // It owns both ends, and is never removed.
    let handler = move || {
        RECEIVED.fetch_add(1, SeqCst);
        // A waiter that took the byte would withdraw the event from other event loops. So it stays
        // until the next signal, which replaces it to make a new edge.
        let _ = (&reader).read(&mut [0]);
        let _ = (&writer).write(&[0]);
    };
    // SAFETY: the handler is async-signal-safe. It makes an atomic addition and two non-blocking
    // system calls, and neither allocates, locks nor panics.
    unsafe { signal_hook_registry::register(libc::SIGINT, handler) }?;
    Ok(SOCKET.get_or_init(|| socket))
}
