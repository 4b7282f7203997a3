//! A tokio runtime as the guest of ours, for libraries that need its reactor.

use crate::base::{Opaque, drop_quietly};
use crate::library::sync::oneshot;
use crate::runtime::{Builder, Driver, Guest};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Context, Poll, Waker};
use std::{io, thread};
use tokio::runtime::{Handle, RuntimeFlavor};

/// With the feature `tokio`.
impl Builder {
    /// Lets threads and `blocking` closures use libraries that need a tokio runtime: its sockets, its
    /// timers or `tokio::spawn`.
    ///
    /// The runtime starts one on an OS thread of its own, where all tokio tasks run. It stops that
    /// after its last thread has ended, and does not wait for `spawn_blocking` closures.
    ///
    /// ```
    /// let runtime = cpc_runtime::Runtime::builder().enable_tokio().build()?;
    /// let task = runtime.block_on(cpc_runtime::cps_block! { tokio::spawn(async { 42 }).await });
    /// assert_eq!(task?, 42);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn enable_tokio(self) -> Self {
        self.invite(Opaque::new(Arc::new(start)))
    }

    /// Like [`enable_tokio`](Self::enable_tokio), with a tokio runtime of yours, which should
    /// outlive this one. Of the two settings, the last counts.
    ///
    /// [`build`](Self::build) refuses a current-thread runtime, which does not run by itself.
    pub fn tokio_handle(self, handle: Handle) -> Self {
        self.invite(Opaque::new(Arc::new(move || match handle.runtime_flavor() {
            RuntimeFlavor::CurrentThread => Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "`tokio_handle`: a current-thread runtime does not run by itself: \
                 give a multi-thread one, or use `enable_tokio`",
            )),
            _ => Ok(guest(handle.clone(), None)),
        })))
    }
}

fn start() -> io::Result<Guest> {
    let (lease, released) = oneshot::<()>();
    let (report, started) = mpsc::channel();
    let (presence, exit) = mpsc::channel();
    // It is built there too, since dropping one in async code panics.
    let thread = thread::Builder::new().name("cpc-tokio".into()).spawn(move || {
        let _presence = presence;
        // That is each driver that some crate of the program has asked tokio for.
        match tokio::runtime::Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => {
                _ = report.send(Ok(runtime.handle().clone()));
                _ = runtime.block_on(released);
                runtime.shutdown_background();
            }
            Err(error) => _ = report.send(Err(error)),
        }
    })?;
    let handle = started.recv().map_err(|_| io::Error::other("tokio panicked as it started"))??;
    let lease = Opaque::<dyn Send + Sync>::new(Arc::new(lease));
    Ok(guest(handle, Some(Driver { lease, thread, exit: Mutex::new(exit) })))
}

fn guest(handle: Handle, driver: Option<Driver>) -> Guest {
    let wrapper = move |run: &mut dyn FnMut()| enter(&handle, run);
    Guest { wrapper: Opaque::new(Arc::new(wrapper)), driver }
}

fn enter(handle: &Handle, run: &mut dyn FnMut()) {
    // Entering would panic in the destructor of a thread-local.
    if Handle::try_current().is_err_and(|error| error.is_thread_local_destroyed()) {
        return run();
    }
    let guard = handle.enter();
    // If async code has called `block_on`, this OS thread has a budget of tokio's. Nobody would
    // renew it, so tokio's operations would soon be pending for ever.
    let unconstrained = tokio::task::unconstrained(poll_fn(|_| {
        run();
        Poll::Ready(())
    }));
    _ = pin!(unconstrained).poll(&mut Context::from_waker(Waker::noop()));
    // It panics if the user has leaked a guard of their own.
    drop_quietly(guard);
}
