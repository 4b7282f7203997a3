//! `into_future`: a call that runs where it is polled.

use cpc_runtime::io::{Read, Write};
use cpc_runtime::net::{TcpListener, TcpStream};
use cpc_runtime::sync::channel;
use cpc_runtime::{
    Either, LocalKey, block_on, blocking, cps, cps_block, detached, fs, into_future, join, scope,
    select, sleep, spawn, spawn_local, timeout, yield_now,
};
use futures::executor::block_on as poll_here;
use futures::{FutureExt, StreamExt};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

const MOMENT: Duration = Duration::from_millis(5);

fn tokio() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap()
}

#[cps]
fn slow_length(text: &str) -> usize {
    sleep(MOMENT).await;
    text.len()
}

struct Noted<'a>(&'a Mutex<Vec<&'static str>>, &'static str);

impl Drop for Noted<'_> {
    fn drop(&mut self) {
        self.0.lock().unwrap().push(self.1);
    }
}

#[cps]
fn hold(log: &Mutex<Vec<&'static str>>, name: &'static str) {
    let _held = Noted(log, name);
    sleep(Duration::MAX).await;
}

#[test]
fn a_tokio_task_sleeps_and_recurses_deeply() {
    #[cps]
    fn depth(n: u32) -> u32 {
        if n == 0 { slow_length("").await as u32 } else { depth(n - 1).await + 1 }
    }
    let (runtime, start) = (tokio(), Instant::now());
    let levels = if crate::support::is_small() { 10_000 } else { 1_000_000 };
    assert_eq!(runtime.block_on(runtime.spawn(into_future(depth(levels)))).unwrap(), levels);
    assert!(start.elapsed() >= MOMENT);
}

#[test]
fn borrowing_calls_overlap_in_buffer_unordered() {
    #[cps]
    fn meet(word: &str, all: &cpc_runtime::sync::Barrier) -> usize {
        all.wait().await;
        slow_length(word).await
    }
    #[cps]
    fn total(words: &[String]) -> usize {
        let all = cpc_runtime::sync::Barrier::new(words.len());
        let calls: Vec<_> = words.iter().map(|word| into_future(meet(word, &all))).collect();
        futures::stream::iter(calls).buffer_unordered(3).collect::<Vec<_>>().await.iter().sum()
    }
    let words = ["a", "bc", "def"].map(String::from);
    assert_eq!((block_on(total(&words)), poll_here(into_future(total(&words)))), (6, 6));
}

#[test]
fn it_is_the_body_of_an_axum_handler() {
    use axum::body::{Body, to_bytes};
    async fn handler(body: String) -> String {
        into_future(slow_length(&body)).await.to_string()
    }
    let response =
        axum::handler::Handler::call(handler, axum::extract::Request::new(Body::from("four")), ());
    assert_eq!(
        tokio().block_on(async { to_bytes(response.await.into_body(), 10).await.unwrap() }),
        "4"
    );
}

#[test]
fn timeouts_selects_spawns_and_sockets_work_with_no_runtime() {
    #[cps]
    fn everything() -> std::io::Result<[u8; 2]> {
        assert!(timeout(MOMENT, sleep(Duration::MAX)).await.is_err());
        assert_eq!(timeout(Duration::MAX, slow_length("a")).await, Ok(1));
        assert_eq!(select(sleep(Duration::MAX), yield_now()).await, Either::Right(()));
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let client = spawn(TcpStream::connect(listener.local_addr()?));
        let (mut server, mut bytes) = (listener.accept().await?.0, [0; 2]);
        client.await??.write_all(b"hi").await?;
        Read::read_exact(&mut server, &mut bytes).await?;
        Ok(bytes)
    }
    assert_eq!(&poll_here(into_future(everything())).unwrap(), b"hi");
}

#[test]
fn dropping_it_cancels_the_call_and_its_children() {
    #[cps]
    fn parent(log: &Mutex<Vec<&'static str>>) {
        let _held = Noted(log, "parent");
        scope(|children| children.spawn(hold(log, "child"))).await.unwrap();
    }
    let log = Mutex::default();
    let mut future = Box::pin(into_future(parent(&log)));
    assert!((&mut future).now_or_never().is_none() && log.lock().unwrap().is_empty());
    drop(future);
    assert_eq!(*log.lock().unwrap(), ["child", "parent"]);
}

#[test]
fn nothing_of_a_leaked_future_goes_on_running() {
    #[cps]
    fn count(turns: &AtomicUsize) {
        loop {
            blocking(|| turns.fetch_add(1, SeqCst)).await;
            detached(yield_now()).await;
        }
    }
    let turns = AtomicUsize::new(0);
    let mut future = Box::pin(into_future(scope(|children| children.spawn(count(&turns)))));
    assert!((&mut future).now_or_never().is_none());
    std::mem::forget(future);
    let seen = turns.load(SeqCst);
    std::thread::sleep(10 * MOMENT);
    assert_eq!((seen, turns.load(SeqCst)), (1, 1));
}

#[test]
fn children_of_a_scope_take_turns_and_can_be_cancelled() {
    #[cps]
    fn family(log: &Mutex<Vec<&'static str>>) -> (u32, bool) {
        let (sender, receiver) = channel(1);
        let (sender, receiver) = (&sender, &receiver);
        scope(|children| {
            cps_block! {
                let (received, stuck) = (children.spawn(receiver.recv()), children.spawn(hold(log, "stuck")));
                children.spawn(sender.send(7));
                let value = received.await.unwrap().unwrap();
                stuck.cancel();
                (value, stuck.await.unwrap_err().is_cancelled())
            }
        })
        .await
    }
    let log = Mutex::default();
    assert_eq!(poll_here(into_future(family(&log))), (7, true));
    assert_eq!(*log.lock().unwrap(), ["stuck"]);
}

#[test]
fn a_panic_reaches_the_task_or_the_childs_handle() {
    #[cps]
    fn fail() {
        yield_now().await;
        std::panic::resume_unwind(Box::new("failed"));
    }
    let payload =
        catch_unwind(|| poll_here(into_future(join(fail(), sleep(Duration::MAX))))).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&"failed"));
    assert!(
        poll_here(into_future(scope(|children| children.spawn(fail())))).unwrap_err().is_panic()
    );
    let unawaited = into_future(scope(|children| {
        children.spawn(fail());
        yield_now()
    }));
    assert!(catch_unwind(AssertUnwindSafe(|| poll_here(unawaited))).is_err());
}

#[test]
fn a_local_key_is_the_threads_inside_one_and_otherwise_the_futures_own() {
    static KEY: LocalKey<Cell<u32>> = LocalKey::new(Cell::default);
    #[cps]
    fn bump() -> u32 {
        KEY.with(|key| key.set(key.get() + 1));
        yield_now().await;
        KEY.with(Cell::get)
    }
    #[cps]
    fn counts() -> [u32; 3] {
        [
            bump().await,
            into_future(bump()).await,
            into_future(scope(|children| children.spawn(bump()))).await.unwrap(),
        ]
    }
    assert_eq!([block_on(counts()), poll_here(into_future(counts()))], [[1, 2, 1]; 2]);
}

#[test]
fn files_work_and_a_cancelled_write_does_not_land_later() {
    #[cps]
    fn files(path: &std::path::Path) -> std::io::Result<Vec<u8>> {
        select(fs::write(path, vec![0; 1 << 20]), yield_now()).await;
        fs::write(path, "new").await?;
        sleep(10 * MOMENT).await;
        assert_eq!(fs::read(path).await?, b"new");
        fs::File::create(path).await?.write_all(b"first, rest").await?;
        let (mut file, mut bytes) = (fs::File::open(path).await?, vec![0; 5]);
        file.read_exact(&mut bytes).await?;
        file.read_to_end(&mut bytes).await?;
        fs::remove_file(path).await?;
        Ok(bytes)
    }
    let path = std::env::temp_dir().join(format!("cpc-future-{}", std::process::id()));
    assert_eq!(poll_here(into_future(files(&path))).unwrap(), b"first, rest");
}

#[test]
#[should_panic(expected = "`spawn_local` was called outside a runtime's worker")]
fn a_local_thread_needs_a_worker() {
    poll_here(into_future(cps_block! { drop(spawn_local(yield_now())) }));
}

#[test]
fn a_sleep_as_a_future_needs_no_pinning_and_can_be_shared() {
    fn check<F: Unpin + Send + Sync + std::panic::UnwindSafe>(future: F) -> F {
        future
    }
    let began = std::time::Instant::now();
    futures::executor::block_on(&mut check(into_future(sleep(std::time::Duration::from_millis(
        2,
    )))));
    assert!(began.elapsed() >= std::time::Duration::from_millis(2));
}
