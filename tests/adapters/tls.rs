//! rustls at both ends of our sockets.

use crate::support::{Fallible, PATIENCE, body_of, connected, echo, large_message, request};
use cpc_runtime::net::TcpStream;
use cpc_runtime::{cps, join, spawn, timeout};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use std::sync::Arc;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

fn ends() -> Fallible<(TlsConnector, TlsAcceptor)> {
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()])?;
    let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    let mut roots = RootCertStore::empty();
    roots.add(made.cert.der().clone())?;
    #[allow(deprecated, reason = "ring has no post-quantum algorithms, but builds quickly")]
    let ring = Arc::new(ring::default_provider());
    let client = ClientConfig::builder_with_provider(ring.clone());
    let client = client.with_safe_default_protocol_versions()?;
    let client = client.with_root_certificates(roots).with_no_client_auth();
    let server = ServerConfig::builder_with_provider(ring);
    let server = server.with_safe_default_protocol_versions()?.with_no_client_auth();
    let server = server.with_single_cert(vec![made.cert.der().clone()], key)?;
    Ok((Arc::new(client).into(), Arc::new(server).into()))
}

#[cps]
fn secured() -> Fallible<(client::TlsStream<TcpStream>, server::TlsStream<TcpStream>)> {
    let (connector, acceptor) = ends()?;
    let (stream, accepted) = connected().await?;
    let connecting = connector.connect("localhost".try_into()?, stream);
    let (client, server) = timeout(PATIENCE, join(connecting, acceptor.accept(accepted))).await?;
    Ok((client?, server?))
}

#[cpc_runtime::test(workers = 2)]
fn tls_carries_bytes_both_ways_and_closes_cleanly() -> Fallible {
    let (mut client, mut server) = secured().await?;
    spawn(async move {
        let mut message = Vec::new();
        server.read_to_end(&mut message).await?;
        server.write_all(&message).await?;
        server.shutdown().await
    });
    let (sent, mut received) = (large_message(), Vec::new());
    timeout(PATIENCE, client.write_all(&sent)).await??;
    timeout(PATIENCE, client.shutdown()).await??;
    timeout(PATIENCE, client.read_to_end(&mut received)).await??;
    assert!(received == sent);
    Ok(())
}

#[cpc_runtime::test]
fn hyper_runs_over_tls() -> Fallible {
    let (client, secured) = secured().await?;
    spawn(http1::Builder::new().serve_connection(TokioIo::new(secured), service_fn(echo)));
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(client)).await?;
    spawn(connection);
    let response = timeout(PATIENCE, sender.send_request(request("secret"))).await??;
    assert_eq!(timeout(PATIENCE, body_of(response)).await??, "secret");
    Ok(())
}
