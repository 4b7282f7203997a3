//! What the tests share.

use axum::Router;
use axum::extract::Path;
use axum::routing::{get, post};
use cpc_runtime::hyper::Timer;
use cpc_runtime::net::{TcpListener, TcpStream};
use cpc_runtime::{cps, into_future, sleep, spawn};
use http_body_util::{BodyExt, Full};
use hyper::body::{Bytes, Incoming};
use hyper::server::conn::http1;
use hyper::{Request, Response};
use hyper_util::service::TowerToHyperService;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

pub type Fallible<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// How long a test waits for something that must happen.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// More than a socket's buffers or a window of HTTP/2 hold.
pub fn large_message() -> Vec<u8> {
    Vec::from_iter(0..251).repeat(32_000)
}

#[cps]
pub fn connected() -> io::Result<(TcpStream, TcpStream)> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let client = TcpStream::connect(listener.local_addr()?).await?;
    Ok((client, listener.accept().await?.0))
}

/// A service for hyper that sends each body back.
pub async fn echo(request: Request<Incoming>) -> Fallible<Response<Incoming>> {
    Ok(Response::new(request.into_body()))
}

pub fn request(body: impl Into<Bytes>) -> Request<Full<Bytes>> {
    Request::post("http://localhost/").body(Full::new(body.into())).unwrap()
}

pub async fn body_of(response: Response<Incoming>) -> Fallible<Bytes> {
    Ok(response.into_body().collect().await?.to_bytes())
}

// From here to the end of `serve` is in docs/libraries.md.
#[cps]
fn greet(Path(name): Path<String>) -> String {
    sleep(Duration::from_millis(1)).await;
    format!("hello, {name}")
}

#[cps]
fn serve(listener: TcpListener, router: Router) -> io::Result<()> {
    loop {
        let (stream, _) = listener.accept().await?;
        let service = TowerToHyperService::new(router.clone());
        spawn(http1::Builder::new().timer(Timer::new()).serve_connection(stream, service));
    }
}

#[cps]
fn count_words(text: String) -> String {
    text.split_whitespace().count().to_string()
}

/// It serves until the runtime ends.
#[cps]
pub fn start_axum() -> io::Result<SocketAddr> {
    let router = Router::new().route("/greet/{name}", get(|name| into_future(greet(name))));
    let router = router.route("/words", post(|text| into_future(count_words(text))));
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    spawn(serve(listener, router));
    Ok(address)
}
