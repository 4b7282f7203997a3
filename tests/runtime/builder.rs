//! The names of OS threads, and the hooks that run on them.

use crate::support::{PATIENCE, block_until};
use cpc_runtime::{Builder, Runtime, blocking, cps_block};
use std::cell::Cell;
use std::fmt::Debug;
use std::io::ErrorKind;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};

fn own_name() -> String {
    std::thread::current().name().unwrap().to_owned()
}

/// The names of the OS threads that a hook has run on.
#[derive(Clone, Default)]
struct Names(Arc<Mutex<Vec<String>>>);

impl Names {
    fn hook(&self) -> impl Fn() + Send + Sync + use<> {
        let names = self.clone();
        move || names.0.lock().unwrap().push(own_name())
    }

    fn sorted(&self) -> Vec<String> {
        let mut names = self.0.lock().unwrap().clone();
        names.sort();
        names
    }
}

#[test]
fn a_builder_has_the_traits_of_plain_data() {
    fn check<T>()
    where
        T: Clone + Debug + Default + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static,
    {
    }
    check::<Builder>();
}

#[test]
fn workers_have_the_name_that_was_given() {
    let runtime = Runtime::builder().workers(2).thread_name("api").build().unwrap();
    assert_eq!(runtime.block_on(cps_block! { own_name() }), "api");
}

#[test]
fn a_name_with_a_nul_is_refused() {
    let error = Runtime::builder().thread_name("a\0b").build().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert!(error.to_string().contains("`thread_name`"));
}

#[test]
fn hooks_run_once_on_each_worker_and_pool_thread() {
    let (started, stopped) = (Names::default(), Names::default());
    let builder = Runtime::builder().on_thread_start(started.hook()).on_thread_stop(stopped.hook());
    let runtime = builder.workers(2).build().unwrap();
    runtime.block_on(blocking(|| ()));
    let all = ["cpc-blocking", "cpc-worker-0", "cpc-worker-1"];
    block_until(|| started.sorted().len() == all.len());
    assert!(!stopped.sorted().iter().any(|name| name.starts_with("cpc-worker")));
    drop(runtime);
    assert_eq!(started.sorted(), all);
    assert_eq!(stopped.sorted(), all);
}

#[test]
fn the_start_hook_comes_before_any_work() {
    thread_local!(static IS_READY: Cell<bool> = const { Cell::new(false) });
    let runtime = Runtime::builder().workers(2).on_thread_start(|| IS_READY.set(true));
    let runtime = runtime.build().unwrap();
    assert!(runtime.block_on(cps_block! { IS_READY.get() }));
    assert!(runtime.block_on(blocking(|| IS_READY.get())));
}

#[test]
fn the_caller_of_block_on_runs_no_hook() {
    let names = Names::default();
    let builder = Runtime::builder().on_thread_start(names.hook()).on_thread_stop(names.hook());
    builder.workers(1).build().unwrap().block_on(cpc_runtime::yield_now());
    assert!(names.sorted().is_empty());
}

#[test]
fn hooks_that_panic_stop_neither_work_nor_shutdown() {
    let builder = Runtime::builder().on_thread_start(|| panic!("start"));
    let runtime = builder.on_thread_stop(|| panic!("stop")).workers(2).build().unwrap();
    let (done, finished) = std::sync::mpsc::channel();
    runtime.spawn(blocking(move || done.send(42)));
    assert_eq!(finished.recv_timeout(PATIENCE), Ok(42));
    assert!(runtime.shutdown_timeout(PATIENCE));
}
