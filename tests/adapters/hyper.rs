//! hyper's clients and servers, with no tokio runtime.

use crate::support::{Fallible, PATIENCE, body_of, connected, echo, large_message, request};
use cpc_runtime::hyper::{Executor, Timer};
use cpc_runtime::time::now;
use cpc_runtime::{join_all, sleep, spawn, timeout};
use hyper::rt::{Executor as _, Timer as _};
use hyper::service::service_fn;
use hyper::{client, server};
use std::time::Duration;

const HOUR: Duration = Duration::from_secs(3600);

#[cpc_runtime::test(workers = 2)]
fn http1_carries_several_requests_on_one_connection() -> Fallible {
    let (stream, accepted) = connected().await?;
    let server = server::conn::http1::Builder::new().serve_connection(accepted, service_fn(echo));
    let server = spawn(server);
    let (mut sender, connection) = client::conn::http1::handshake(stream).await?;
    spawn(connection);
    for message in [b"first".to_vec(), large_message()] {
        timeout(PATIENCE, sender.ready()).await??;
        let response = timeout(PATIENCE, sender.send_request(request(message.clone()))).await??;
        assert!(timeout(PATIENCE, body_of(response)).await?? == message);
    }
    drop(sender);
    Ok(timeout(PATIENCE, server).await???)
}

#[cpc_runtime::test(workers = 2)]
fn http2_carries_requests_side_by_side() -> Fallible {
    let (stream, accepted) = connected().await?;
    let server = server::conn::http2::Builder::new(Executor::new());
    spawn(server.serve_connection(accepted, service_fn(echo)));
    let (mut sender, connection) = client::conn::http2::handshake(Executor::new(), stream).await?;
    spawn(connection);
    let mut messages = Vec::from_iter((0..20).map(|n| vec![n; 100]));
    messages.push(large_message());
    let exchanges = messages.iter().map(|message| {
        let response = sender.send_request(request(message.clone()));
        async { body_of(response.await?).await }
    });
    let answers = timeout(PATIENCE, join_all(exchanges)).await?;
    assert!(answers.into_iter().collect::<Fallible<Vec<_>>>()? == messages);
    Ok(())
}

#[cpc_runtime::test]
fn a_head_that_never_ends_times_out() -> Fallible {
    let (stream, accepted) = connected().await?;
    stream.write_all(b"GET / HTTP/1.1\r\n").await?;
    let (start, limit) = (now(), Duration::from_millis(20));
    let mut builder = server::conn::http1::Builder::new();
    builder.timer(Timer::new()).header_read_timeout(limit);
    let served = timeout(PATIENCE, builder.serve_connection(accepted, service_fn(echo))).await?;
    assert!(served.unwrap_err().is_timeout());
    assert!(now() - start >= limit);
    Ok(())
}

#[cpc_runtime::test]
fn an_http2_ping_that_gets_no_answer_ends_the_connection() -> Fallible {
    let (stream, _silent) = connected().await?;
    let mut builder = client::conn::http2::Builder::new(Executor::new());
    let pause = Duration::from_millis(10);
    builder.timer(Timer::new()).keep_alive_interval(pause).keep_alive_timeout(pause);
    let (mut sender, connection) = builder.handshake(stream).await?;
    spawn(connection);
    let response = timeout(PATIENCE, sender.send_request(request("anyone?"))).await?;
    assert!(response.unwrap_err().is_timeout());
    Ok(())
}

#[cpc_runtime::test(seed = 1)]
fn a_sleep_counts_from_its_making_and_stays_ready() {
    let start = now();
    let mut nap = Timer::new().sleep(2 * HOUR);
    sleep(HOUR).await;
    nap.as_mut().await;
    nap.as_mut().await;
    assert_eq!(Timer::new().now() - start, 2 * HOUR);
}

#[cpc_runtime::test(seed = 1)]
fn the_longest_sleep_never_ends() {
    assert!(timeout(HOUR, Timer::new().sleep(Duration::MAX)).await.is_err());
}

#[test]
#[should_panic(expected = "`hyper::Executor::execute` was called outside a runtime")]
fn the_executor_needs_a_runtime() {
    Executor::new().execute(async {});
}
