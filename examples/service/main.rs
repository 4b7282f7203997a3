//! An axum service with cps handlers, a span and a time limit for each request, and a graceful stop
//! on `SIGTERM`. No tokio runtime runs.
//!
//! `cargo run --release -p cpc-service -- [HOST:PORT] [--workers N]`
//!
//! `LOG_LEVEL=debug` logs each request.

mod common;

use axum::Router;
use axum::extract::{Path, Request};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use common::{GRACE, GREETING, Options, REQUEST_LIMIT};
use cpc_runtime::hyper::Timer;
use cpc_runtime::net::TcpListener;
use cpc_runtime::signal::unix::{SignalKind, signal};
use cpc_runtime::{Runtime, cps, into_future, select, sleep, spawn, timeout};
use hyper::server::conn::http1;
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use std::io;
use std::process::ExitCode;
use std::time::Duration;
use tracing::{Instrument, debug, info, warn};

#[cps]
fn greet() -> &'static str {
    GREETING
}

#[cps]
fn count_words(text: String) -> String {
    format!("{}\n", text.split_whitespace().count())
}

/// Stands for a call to a slow backend.
#[cps]
fn delay(Path(milliseconds): Path<u64>) -> String {
    sleep(Duration::from_millis(milliseconds)).await;
    format!("waited {milliseconds} ms\n")
}

#[cps]
fn supervise(request: Request, next: Next) -> Response {
    debug!("started");
    let outcome = timeout(REQUEST_LIMIT, next.run(request)).await;
    let response = outcome.unwrap_or_else(|_| StatusCode::SERVICE_UNAVAILABLE.into_response());
    debug!(status = response.status().as_u16(), "answered");
    response
}

fn router() -> Router {
    Router::new()
        .route("/", get(|| into_future(greet())))
        .route("/words", post(|text| into_future(count_words(text))))
        .route("/delay/{milliseconds}", get(|path| into_future(delay(path))))
        .layer(middleware::from_fn(|request, next| {
            let span = common::span_of(&request);
            into_future(supervise(request, next)).instrument(span)
        }))
        // Prepares the routes once, and not for each request.
        .with_state(())
}

#[cps]
fn accept_all(listener: TcpListener, http: &http1::Builder, connections: &GracefulShutdown) {
    let service = TowerToHyperService::new(router());
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                _ = stream.set_nodelay(true);
                spawn(connections.watch(http.serve_connection(stream, service.clone())));
            }
            Err(error) => sleep(common::pause_after(error)).await,
        }
    }
}

#[cps]
fn serve(address: &str) -> io::Result<()> {
    let listener = TcpListener::bind(address).await?;
    let mut terminations = signal(SignalKind::terminate())?;
    println!("listening on {}", listener.local_addr()?);
    let http = common::http(Timer::new());
    let connections = GracefulShutdown::new();
    // Cancelling `accept_all` closes the listener.
    select! {
        _ = terminations.recv() => {}
        _ = accept_all(listener, &http, &connections) => {}
    }
    info!("stopping");
    if timeout(GRACE, connections.shutdown()).await.is_err() {
        warn!("gave up on unfinished requests");
    }
    Ok(())
}

fn run(options: &Options) -> io::Result<()> {
    let builder = match options.workers {
        Some(workers) => Runtime::builder().workers(workers),
        None => Runtime::builder(),
    };
    builder.build()?.block_on(serve(&options.address))
}

fn main() -> ExitCode {
    common::main(run)
}
