//! Libraries that need a tokio runtime, awaited from cps code.

use crate::support::{Fallible, PATIENCE, start_axum};
use cpc_runtime::{
    BlockingPool, Runtime, blocking, cps, cps_block, detached, local_block, spawn, timeout,
};
use std::future::pending;
use std::io::ErrorKind;
use std::sync::mpsc::{self, RecvTimeoutError, TryRecvError};
use std::time::Duration;
use tokio::runtime::{Builder, Handle};

const MOMENT: Duration = Duration::from_millis(1);

/// One worker is the caller of `block_on`, so it takes other paths than several.
fn runtimes() -> impl Iterator<Item = Runtime> {
    let builder = Runtime::builder().enable_tokio();
    [1, 2].into_iter().map(move |workers| builder.clone().workers(workers).build().unwrap())
}

#[cps]
fn nap() {
    timeout(PATIENCE, tokio::time::sleep(MOMENT)).await.unwrap();
}

#[test]
fn tokios_timers_work_wherever_a_call_runs() {
    for runtime in runtimes() {
        runtime.block_on(nap());
        runtime.block_on(local_block! { nap().await });
        runtime.block_on(cps_block! { spawn(nap()).await }).unwrap();
        runtime.block_on(detached(nap()));
    }
}

#[test]
fn a_blocking_closure_can_wait_for_tokio() {
    let wait = || Handle::current().block_on(tokio::time::sleep(MOMENT));
    for runtime in runtimes() {
        runtime.block_on(blocking(wait));
        runtime.block_on(BlockingPool::new(1).blocking(wait));
    }
}

#[test]
fn tokio_is_current_only_where_it_was_asked_for() {
    for runtime in runtimes() {
        let pool = BlockingPool::new(1);
        let has_tokio = || Handle::try_current().is_ok();
        assert!(runtime.block_on(pool.blocking(has_tokio)));
        assert!(!cpc_runtime::block_on(pool.blocking(has_tokio)));
        assert!(!has_tokio());
    }
}

// This is in docs/libraries.md.
#[cps]
fn fetch(client: &reqwest::Client, url: &str) -> reqwest::Result<String> {
    client.get(url).send().await?.text().await
}

#[test]
fn reqwest_is_awaited_directly() -> Fallible {
    for runtime in runtimes() {
        let address = runtime.block_on(start_axum())?;
        let client = reqwest::Client::builder().no_proxy().timeout(PATIENCE).build()?;
        for name in ["one", "two"] {
            let url = format!("http://{address}/greet/{name}");
            assert_eq!(runtime.block_on(fetch(&client, &url))?, format!("hello, {name}"));
        }
    }
    Ok(())
}

#[test]
fn tasks_go_to_the_runtime_whose_handle_was_given() -> Fallible {
    let tokio = Builder::new_multi_thread().worker_threads(1).thread_name("theirs").build()?;
    let runtime = Runtime::builder().tokio_handle(tokio.handle().clone()).build()?;
    let name = || async { std::thread::current().name().unwrap().to_owned() };
    assert_eq!(runtime.block_on(async { tokio::spawn(name()).await })?, "theirs");
    drop(runtime);
    assert_eq!(tokio.block_on(tokio.spawn(name()))?, "theirs");
    Ok(())
}

#[test]
fn a_handle_that_nobody_runs_is_refused() -> Fallible {
    let tokio = Builder::new_current_thread().build()?;
    let error = Runtime::builder().tokio_handle(tokio.handle().clone()).build().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert!(error.to_string().contains("current-thread"));
    Ok(())
}

#[test]
fn async_code_can_build_enter_and_drop_a_runtime() -> Fallible {
    let many_budgets = || async {
        let semaphore = tokio::sync::Semaphore::new(1);
        for _ in 0..1000 {
            drop(semaphore.acquire().await);
        }
    };
    Builder::new_current_thread().build()?.block_on(async {
        for runtime in runtimes() {
            runtime.block_on(timeout(PATIENCE, many_budgets()))?;
            runtime.block_on(nap());
        }
        Ok(())
    })
}

/// Its destructor waits for a tokio task, and reports whether that ran.
struct Farewell(mpsc::Sender<bool>);

impl Drop for Farewell {
    fn drop(&mut self) {
        let (sender, ran) = mpsc::channel();
        tokio::spawn(async move { sender.send(()) });
        self.0.send(ran.recv_timeout(PATIENCE).is_ok()).unwrap();
    }
}

/// Starts a tokio task that never ends. The receiver disconnects when it is dropped.
fn watch(runtime: &Runtime) -> mpsc::Receiver<()> {
    let (alive, dropped) = mpsc::channel();
    runtime.block_on(async {
        tokio::spawn(async move {
            let _alive = alive;
            pending::<()>().await
        });
    });
    dropped
}

#[test]
fn tokio_stops_after_the_last_thread_and_before_the_drop_returns() {
    for runtime in runtimes() {
        let (task, (report, reported)) = (watch(&runtime), mpsc::channel());
        let farewell = Farewell(report);
        runtime.spawn(async move {
            let _farewell = farewell;
            pending::<()>().await
        });
        drop(runtime);
        assert_eq!(reported.try_recv(), Ok(true));
        assert_eq!(task.try_recv(), Err(TryRecvError::Disconnected));
    }
}

#[test]
fn tokio_stays_for_a_thread_that_outlasts_the_shutdown() {
    for runtime in runtimes() {
        let (task, (report, reported)) = (watch(&runtime), mpsc::channel());
        let (release, released) = mpsc::channel::<()>();
        let (start, started) = cpc_runtime::sync::oneshot();
        runtime.spawn(blocking(move || {
            let _farewell = Farewell(report);
            start.send(()).unwrap();
            released.recv_timeout(PATIENCE)
        }));
        runtime.block_on(started).unwrap();
        assert!(!runtime.shutdown_timeout(MOMENT));
        drop(release);
        assert_eq!(reported.recv_timeout(PATIENCE), Ok(true));
        assert_eq!(task.recv_timeout(PATIENCE), Err(RecvTimeoutError::Disconnected));
    }
}

#[test]
fn a_stuck_task_does_not_outlast_the_limit_of_a_shutdown() {
    for runtime in runtimes() {
        let ((start, started), (_release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        runtime.block_on(async { Handle::current() }).spawn(async move {
            start.send(()).unwrap();
            released.recv_timeout(PATIENCE)
        });
        started.recv_timeout(PATIENCE).unwrap();
        assert!(!runtime.shutdown_timeout(50 * MOMENT));
    }
}

#[test]
fn a_tokio_task_can_drop_the_runtime() {
    for runtime in runtimes() {
        let (report, reported) = mpsc::channel();
        runtime.block_on(async { Handle::current() }).spawn(async move {
            drop(runtime);
            report.send(())
        });
        assert_eq!(reported.recv_timeout(PATIENCE), Ok(()));
    }
}

#[test]
fn a_closure_that_leaks_a_guard_still_returns() {
    for runtime in runtimes() {
        let leak = blocking(|| std::mem::forget(Handle::current().enter()));
        assert_eq!(runtime.block_on(timeout(PATIENCE, leak)), Ok(()));
    }
}
