//! Threads that are not `Send`.

use crate::support::*;
use cpc_runtime::{
    blocking, cps, cps_block, detached, join, join_all, local_block, scope, sleep, spawn,
    spawn_local, yield_now,
};
use std::rc::Rc;
use std::thread::{ThreadId, current};

/// Reports through `Drops` only if it is dropped on the OS thread that made it.
struct Rooted(Rc<ThreadId>, Option<Token>);

impl Rooted {
    fn new(drops: &Drops) -> Self {
        Self(Rc::new(current().id()), Some(drops.token()))
    }
}

impl Drop for Rooted {
    fn drop(&mut self) {
        if *self.0 != current().id() {
            std::mem::forget(self.1.take());
        }
    }
}

#[cps(local)]
fn wait_in_every_way(home: Rc<ThreadId>) {
    for way in 0..50 {
        match way % 5 {
            0 => yield_now().await,
            1 => sleep(ms(1)).await,
            2 => blocking(|| ()).await,
            3 => spawn(yield_now()).await.unwrap(),
            _ => scope(|children| children.spawn(yield_now())).await.unwrap(),
        }
        assert_eq!(current().id(), *home);
    }
}

#[test]
fn local_threads_never_change_os_thread() {
    let runtime = runtime(4);
    runtime.block_on(wait_in_every_way(Rc::new(current().id())));
    let parents = (0..16).map(|_| {
        runtime.spawn(cps_block! {
            let child = spawn_local(wait_in_every_way(Rc::new(current().id())));
            child.await.unwrap();
        })
    });
    runtime.block_on(join_all(parents)).into_iter().for_each(Result::unwrap);
}

#[test]
fn block_on_keeps_what_is_not_send_on_the_calling_os_thread() {
    #[cps]
    fn home() -> Rc<ThreadId> {
        yield_now().await;
        Rc::new(current().id())
    }
    let runtime = runtime(2);
    assert_eq!(*runtime.block_on(home()), current().id());
    assert_eq!(runtime.block_on(local_block! { current().id() }), current().id());
}

#[test]
fn local_threads_of_a_visiting_os_thread_are_dropped_before_it_leaves() {
    for runtime in runtimes() {
        let drops = &Drops::default();
        let leave_one_behind = || {
            let rooted = Rooted::new(drops);
            drop(spawn_local(local_block! { let _rooted = rooted; hold(()).await; }));
        };
        runtime.block_on(join(async { leave_one_behind() }, sleep(ms(1))));
        assert_eq!(drops.count(), 1);
        runtime.block_on(detached(async { leave_one_behind() }));
        assert_eq!(drops.count(), 2);
    }
}

#[test]
fn shutdown_drops_local_threads_on_their_own_workers() {
    let (runtime, drops) = (runtime(4), Drops::default());
    let parents = (0..100).map(|_| {
        let drops = drops.clone();
        runtime.spawn(async move {
            let rooted = Rooted::new(&drops);
            drop(spawn_local(local_block! { let _rooted = rooted; hold(()).await; }));
        })
    });
    runtime.block_on(join_all(parents));
    drop(runtime);
    assert_eq!(drops.count(), 100);
}
