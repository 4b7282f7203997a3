//! The service of `main.rs` on tokio, as the comparison's peer.
//!
//! It drives hyper itself, since `axum::serve` cannot limit the time for a request's head.

mod common;

use axum::Router;
use axum::extract::{Path, Request};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use common::{GRACE, GREETING, Options, REQUEST_LIMIT};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use std::io;
use std::process::ExitCode;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{sleep, timeout};
use tracing::{Instrument, debug, info, warn};

async fn greet() -> &'static str {
    GREETING
}

async fn count_words(text: String) -> String {
    format!("{}\n", text.split_whitespace().count())
}

/// Stands for a call to a slow backend.
async fn delay(Path(milliseconds): Path<u64>) -> String {
    sleep(Duration::from_millis(milliseconds)).await;
    format!("waited {milliseconds} ms\n")
}

async fn supervise(request: Request, next: Next) -> Response {
    debug!("started");
    let outcome = timeout(REQUEST_LIMIT, next.run(request)).await;
    let response = outcome.unwrap_or_else(|_| StatusCode::SERVICE_UNAVAILABLE.into_response());
    debug!(status = response.status().as_u16(), "answered");
    response
}

fn router() -> Router {
    Router::new()
        .route("/", get(greet))
        .route("/words", post(count_words))
        .route("/delay/{milliseconds}", get(delay))
        .layer(middleware::from_fn(|request, next| {
            let span = common::span_of(&request);
            supervise(request, next).instrument(span)
        }))
        // Prepares the routes once, and not for each request.
        .with_state(())
}

async fn accept_all(listener: TcpListener, http: &http1::Builder, connections: &GracefulShutdown) {
    let service = TowerToHyperService::new(router());
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                _ = stream.set_nodelay(true);
                let connection = http.serve_connection(TokioIo::new(stream), service.clone());
                tokio::spawn(connections.watch(connection));
            }
            Err(error) => sleep(common::pause_after(error)).await,
        }
    }
}

async fn serve(address: String) -> io::Result<()> {
    let listener = TcpListener::bind(address).await?;
    let mut signals = signal(SignalKind::terminate())?;
    println!("listening on {}", listener.local_addr()?);
    let http = common::http(TokioTimer::new());
    let connections = GracefulShutdown::new();
    tokio::select! {
        _ = signals.recv() => {}
        () = accept_all(listener, &http, &connections) => {}
    }
    info!("stopping");
    if timeout(GRACE, connections.shutdown()).await.is_err() {
        warn!("gave up on unfinished requests");
    }
    Ok(())
}

fn run(options: &Options) -> io::Result<()> {
    let runtime = match options.workers {
        Some(1) => Builder::new_current_thread().enable_all().build(),
        Some(workers) => Builder::new_multi_thread().worker_threads(workers).enable_all().build(),
        None => Builder::new_multi_thread().enable_all().build(),
    }?;
    // On a worker, the accepting task spawns into that worker's own queue.
    runtime.block_on(runtime.spawn(serve(options.address.clone())))?
}

fn main() -> ExitCode {
    common::main(run)
}
