//! The process's handler of one signal, and waiting for it to run.

use crate::base::lock;
use crate::continuation::budget;
use crate::io::{Direction, Source};
use crate::scheduler;
use libc::c_int;
use mio::unix::SourceFd;
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::Poll;

pub(super) struct Handler {
    /// It has an event at each signal.
    socket: RawFd,
    received: Arc<AtomicUsize>,
}

impl Handler {
    /// Installs it once. Also returns how many signals had come before this call.
    pub(super) fn of(signal: c_int) -> io::Result<(&'static Self, usize)> {
        static INSTALLED: Mutex<BTreeMap<c_int, &'static Handler>> = Mutex::new(BTreeMap::new());
        let mut installed = lock(&INSTALLED);
        if let Some(handler) = installed.get(&signal) {
            return Ok((handler, handler.received()));
        }
        let handler = &*Box::leak(Box::new(Self::install(signal)?));
        installed.insert(signal, handler);
        Ok((handler, 0))
    }

    fn install(signal: c_int) -> io::Result<Self> {
        let refusal = || {
            io::Error::new(ErrorKind::InvalidInput, format!("signal {signal} cannot be handled"))
        };
        if signal <= 0 || signal_hook_registry::FORBIDDEN.contains(&signal) {
            return Err(refusal());
        }
        let (reader, writer) = UnixStream::pair()?;
        reader.set_nonblocking(true)?;
        writer.set_nonblocking(true)?;
        let this = Self { socket: reader.as_raw_fd(), received: Arc::default() };
        let received = this.received.clone();
        // It owns both ends, and is never removed.
        let action = move || {
            received.fetch_add(1, SeqCst);
            // A waiter that took the byte would withdraw the event from other event loops. So it
            // stays until the next signal, which replaces it to make a new edge.
            let _ = (&reader).read(&mut [0]);
            let _ = (&writer).write(&[0]);
        };
        // SAFETY: the action is async-signal-safe. It makes an atomic addition and two non-blocking
        // system calls, and neither allocates, locks nor panics.
        match unsafe { signal_hook_registry::register(signal, action) } {
            Ok(_) => Ok(this),
            Err(error) if error.kind() == ErrorKind::InvalidInput => Err(refusal()),
            Err(error) => Err(error),
        }
    }

    fn received(&self) -> usize {
        self.received.load(SeqCst)
    }

    /// How many signals have come, if that is no longer `seen`.
    pub(super) fn received_after(&self, seen: usize) -> Option<usize> {
        Some(self.received()).filter(|&received| received != seen)
    }
}

type Registration = Arc<Source<SourceFd<'static>>>;

/// An event loop takes each descriptor once, so the listeners of one runtime share a registration.
pub(super) struct Listener {
    handler: &'static Handler,
    key: Key,
    registration: Option<Registration>,
}

/// The socket, and the address of the runtime, which a registration keeps from being used again.
type Key = (RawFd, usize);

static REGISTRATIONS: Mutex<BTreeMap<Key, Registration>> = Mutex::new(BTreeMap::new());

impl Listener {
    pub(super) fn new(handler: &'static Handler) -> io::Result<Self> {
        let runtime = scheduler::with_runtime(|runtime| runtime.map(|at| Arc::as_ptr(at).addr()));
        let key = (handler.socket, runtime.unwrap_or(0));
        let mut all = lock(&REGISTRATIONS);
        let shared = match all.get(&key) {
            Some(shared) => shared.clone(),
            None => Arc::new(Source::new(SourceFd(&handler.socket))?),
        };
        all.insert(key, shared.clone());
        Ok(Self { handler, key, registration: Some(shared) })
    }

    /// Waits until the number of signals is no longer `seen`, and returns it.
    pub(super) async fn wait(&self, seen: usize) -> io::Result<usize> {
        budget::pay().await;
        let source = self.registration.as_ref().expect("only the destructor takes it");
        let news = || self.handler.received_after(seen);
        let mut event = pin!(
            source.when_ready(Direction::Read, |_| news().ok_or(ErrorKind::WouldBlock.into()))
        );
        // A listener that has seen more may have cleared the readiness. So look after joining the waiters.
        poll_fn(|cx| match event.as_mut().poll(cx) {
            Poll::Pending => news().map_or(Poll::Pending, |received| Poll::Ready(Ok(received))),
            ready => ready,
        })
        .await
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let mut all = lock(&REGISTRATIONS);
        if self.registration.take().is_some_and(|shared| Arc::strong_count(&shared) == 2) {
            all.remove(&self.key);
        }
    }
}
