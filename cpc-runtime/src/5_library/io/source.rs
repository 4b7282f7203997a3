//! A non-blocking descriptor in an event loop, and the future of one operation on it.

use crate::continuation::budget;
use crate::scheduler::event_loop::{Direction, Readiness, Snapshot, Ticket};
use crate::scheduler::{self, Shared};
use mio::{Interest, Token, event};
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};

/// Urgent data is asked for only because it ends a read early.
#[cfg(any(target_os = "linux", target_os = "android"))]
const INTEREST: Interest = Interest::READABLE.add(Interest::WRITABLE).add(Interest::PRIORITY);
#[cfg(not(any(target_os = "linux", target_os = "android")))]
const INTEREST: Interest = Interest::READABLE.add(Interest::WRITABLE);

pub(crate) struct Source<S: event::Source> {
    /// `None` once it is deregistered.
    inner: Option<S>,
    readiness: Arc<Readiness>,
    runtime: Weak<Shared>,
    token: Token,
    /// The places of callers of `poll_detached`, who have no future to keep one in.
    #[cfg(any(feature = "stream", feature = "hyper", feature = "tokio"))]
    tickets: Option<Box<[Option<Ticket>; 2]>>,
}

/// What a system call returned, and whether that shows that the next one would block.
pub(crate) struct Outcome<T> {
    pub(crate) value: T,
    pub(crate) is_exhausted: bool,
}

impl<T> From<T> for Outcome<T> {
    #[inline]
    fn from(value: T) -> Self {
        Self { value, is_exhausted: false }
    }
}

#[cold]
fn runtime_is_gone() -> io::Error {
    io::Error::other("the runtime that this descriptor was registered with has shut down")
}

impl<S: event::Source> Source<S> {
    /// Registers with the current runtime.
    pub(crate) fn new(inner: S) -> io::Result<Self> {
        let outside = "a descriptor can be registered only inside a runtime: do it under \
                       `block_on` or `#[cpc_runtime::main]`";
        Self::register(
            inner,
            &scheduler::current_runtime().ok_or_else(|| io::Error::other(outside))?,
        )
    }

    /// Registers with the current runtime or, under another executor, with that of `self`.
    pub(crate) fn adopt<T: event::Source>(&self, inner: T) -> io::Result<Source<T>> {
        let runtime = scheduler::current_runtime().or_else(|| self.runtime.upgrade());
        Source::register(inner, &runtime.ok_or_else(runtime_is_gone)?)
    }

    fn register(mut inner: S, runtime: &Arc<Shared>) -> io::Result<Self> {
        let readiness = Arc::new(Readiness::new());
        Ok(Self {
            token: runtime.event_loop.register(&mut inner, INTEREST, readiness.clone())?,
            inner: Some(inner),
            readiness,
            runtime: Arc::downgrade(runtime),
            #[cfg(any(feature = "stream", feature = "hyper", feature = "tokio"))]
            tickets: None,
        })
    }

    #[inline]
    pub(crate) fn get(&self) -> &S {
        self.inner.as_ref().expect("a source is registered until it is consumed")
    }

    pub(crate) fn into_inner(mut self) -> S {
        self.deregister().expect("a source is registered until it is consumed")
    }

    fn deregister(&mut self) -> Option<S> {
        let mut inner = self.inner.take()?;
        if let Some(runtime) = self.runtime.upgrade() {
            runtime.event_loop.deregister(&mut inner, self.token);
        }
        Some(inner)
    }

    /// Repeats `call` at each event, until it returns something other than `WouldBlock`.
    #[inline]
    pub(crate) fn when_ready<T>(
        &self,
        direction: Direction,
        mut call: impl FnMut(&S) -> io::Result<T>,
    ) -> Operation<'_, S, impl FnMut(&S) -> io::Result<Outcome<T>>> {
        self.operation(direction, move |inner| call(inner).map(Outcome::from))
    }

    /// Like [`Self::when_ready`], for a call that can tell when it has taken all there was.
    #[inline]
    pub(crate) fn operation<T, F: FnMut(&S) -> io::Result<Outcome<T>>>(
        &self,
        direction: Direction,
        call: F,
    ) -> Operation<'_, S, F> {
        Operation { source: self, direction, ticket: None, call }
    }

    /// Makes the call now, whatever the events have said.
    #[inline]
    pub(crate) fn try_now<T>(
        &self,
        direction: Direction,
        mut call: impl FnMut(&S) -> io::Result<Outcome<T>>,
    ) -> io::Result<T> {
        self.attempt(direction, self.readiness.snapshot(direction), &mut call)
            .unwrap_or_else(|| Err(ErrorKind::WouldBlock.into()))
    }

    /// `None` if the call would block.
    #[inline]
    fn attempt<T>(
        &self,
        direction: Direction,
        seen: Snapshot,
        call: &mut impl FnMut(&S) -> io::Result<Outcome<T>>,
    ) -> Option<io::Result<T>> {
        loop {
            match call(self.get()) {
                Ok(Outcome { value, is_exhausted }) => {
                    if is_exhausted && !seen.is_obstructed() {
                        self.readiness.clear(direction, seen);
                    }
                    return Some(Ok(value));
                }
                Err(error) => match error.kind() {
                    ErrorKind::Interrupted => {}
                    ErrorKind::WouldBlock => {
                        self.readiness.clear(direction, seen);
                        return seen.is_abandoned().then(|| Err(runtime_is_gone()));
                    }
                    _ => return Some(Err(error)),
                },
            }
        }
    }

    #[inline]
    fn poll<T>(
        &self,
        cx: &Context<'_>,
        direction: Direction,
        ticket: &mut Option<Ticket>,
        call: &mut impl FnMut(&S) -> io::Result<Outcome<T>>,
    ) -> Poll<io::Result<T>> {
        // An operation that has waited has paid.
        if ticket.is_none() {
            ready!(budget::spend(cx));
        }
        loop {
            let seen = self.readiness.snapshot(direction);
            if seen.is_abandoned() && self.is_on_own_runtime() {
                return Poll::Pending;
            }
            if seen.is_ready()
                && let Some(result) = self.attempt(direction, seen, call)
            {
                // The event that made it ready has emptied the list.
                *ticket = None;
                return Poll::Ready(result);
            }
            if let Some(new) = self.readiness.join(direction, *ticket, cx.waker()) {
                *ticket = Some(new);
                // A runtime that closes after this check finds us among the waiters.
                if !self.has_stopped_runtime() {
                    return Poll::Pending;
                }
                self.readiness.abandon();
            }
        }
    }

    /// A `Handle` keeps the event loop of a stopped runtime in existence, though nobody runs it.
    fn has_stopped_runtime(&self) -> bool {
        !self.is_on_own_runtime()
            && self.runtime.upgrade().is_none_or(|runtime| runtime.is_closing())
    }

    /// The runtime's own threads need no error when it closes, since they are being cancelled.
    fn is_on_own_runtime(&self) -> bool {
        scheduler::with_worker(|worker| {
            worker.is_some_and(|worker| {
                worker.runs_threads() && Arc::as_ptr(&worker.shared) == self.runtime.as_ptr()
            })
        })
    }

    /// One poll of an operation that has no future. Only the latest caller is woken.
    #[cfg(any(feature = "stream", feature = "hyper", feature = "tokio"))]
    pub(crate) fn poll_detached<T>(
        &mut self,
        cx: &Context<'_>,
        direction: Direction,
        mut call: impl FnMut(&S) -> io::Result<Outcome<T>>,
    ) -> Poll<io::Result<T>> {
        let mut ticket = self.tickets.get_or_insert_default()[direction as usize];
        let poll = self.poll(cx, direction, &mut ticket, &mut call);
        self.tickets.get_or_insert_default()[direction as usize] = ticket;
        poll
    }
}

impl<S: event::Source> Drop for Source<S> {
    fn drop(&mut self) {
        self.deregister();
    }
}

/// The future of every operation that is one system call. It has no effect until it completes.
pub(crate) struct Operation<'a, S: event::Source, F> {
    source: &'a Source<S>,
    direction: Direction,
    ticket: Option<Ticket>,
    call: F,
}

impl<S: event::Source, F> Unpin for Operation<'_, S, F> {}

impl<S: event::Source, T, F: FnMut(&S) -> io::Result<Outcome<T>>> Future for Operation<'_, S, F> {
    type Output = io::Result<T>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<T>> {
        let this = self.get_mut();
        this.source.poll(cx, this.direction, &mut this.ticket, &mut this.call)
    }
}

impl<S: event::Source, F> Drop for Operation<'_, S, F> {
    #[inline]
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket {
            self.source.readiness.leave(self.direction, ticket);
        }
    }
}
