//! Listening for any Unix signal.

use super::handler::{Handler, Listener};
use crate::scheduler;
use std::ffi::c_int;
use std::{fmt, io};

/// Starts listening for a signal. From then on it no longer has its default effect on the process,
/// even after the listener is dropped.
///
/// # Errors
/// `InvalidInput` for `SIGKILL`, `SIGSTOP`, `SIGSEGV`, `SIGILL`, `SIGFPE` and a number that is no
/// signal. It also fails outside a runtime.
///
/// ```
/// use cpc_runtime::signal::unix::{SignalKind, signal};
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let mut hangups = signal(SignalKind::hangup())?;
/// #   // SAFETY: the call takes no pointer, and the signal has a handler.
/// #   unsafe { libc::raise(libc::SIGHUP) };
///     while hangups.recv().await.is_some() {
///         println!("reloading");
/// #       break;
///     }
///     Ok(())
/// }
/// ```
pub fn signal(kind: SignalKind) -> io::Result<Signal> {
    // Before the handler is installed, since that cannot be undone.
    if scheduler::current_runtime().is_none() {
        return Err(io::Error::other(
            "`signal` was called outside a runtime: call it under `block_on` or \
             `#[cpc_runtime::main]`",
        ));
    }
    let (handler, seen) = Handler::of(kind.0)?;
    Ok(Signal { listener: Listener::new(handler)?, kind, seen })
}

/// A listener, from [`signal`]. Each listener gets every signal of its kind that comes after it was made.
pub struct Signal {
    listener: Listener,
    kind: SignalKind,
    seen: usize,
}

impl Signal {
    /// Waits for a signal. All those that have come since the last call count as one.
    ///
    /// It returns `None` if the runtime that the listener was made in has shut down.
    ///
    /// # Cancel safety
    /// No signal is lost.
    pub async fn recv(&mut self) -> Option<()> {
        self.seen = self.listener.wait(self.seen).await.ok()?;
        Some(())
    }
}

impl fmt::Debug for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signal").field("kind", &self.kind).finish_non_exhaustive()
    }
}

/// Which signal to listen for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SignalKind(c_int);

macro_rules! kinds {
    ($($name:ident = $number:ident,)*) => {$(
        #[doc = concat!("`", stringify!($number), "`.")]
        pub const fn $name() -> Self {
            Self(libc::$number)
        }
    )*};
}

impl SignalKind {
    /// The signal with this number.
    pub const fn from_raw(number: c_int) -> Self {
        Self(number)
    }

    /// The signal's number.
    pub const fn as_raw_value(&self) -> c_int {
        self.0
    }

    kinds! {
        alarm = SIGALRM,
        child = SIGCHLD,
        hangup = SIGHUP,
        interrupt = SIGINT,
        io = SIGIO,
        pipe = SIGPIPE,
        quit = SIGQUIT,
        terminate = SIGTERM,
        user_defined1 = SIGUSR1,
        user_defined2 = SIGUSR2,
        window_change = SIGWINCH,
    }
}

impl From<c_int> for SignalKind {
    fn from(number: c_int) -> Self {
        Self(number)
    }
}

impl From<SignalKind> for c_int {
    fn from(kind: SignalKind) -> Self {
        kind.0
    }
}
