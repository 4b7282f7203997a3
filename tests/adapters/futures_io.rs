use cpc_runtime::net::{TcpListener, TcpStream};
use cpc_runtime::{spawn, timeout};
use futures::{AsyncReadExt, AsyncWriteExt};
use std::io;
use std::time::Duration;

#[cpc_runtime::test]
fn streams_implement_the_futures_io_traits() -> io::Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let client = TcpStream::connect(listener.local_addr()?).await?;
    let (server, _) = listener.accept().await?;
    spawn(async move {
        let (reader, mut writer) = server.split();
        futures::io::copy(reader, &mut writer).await
    });
    let (mut reader, mut writer) = client.split();
    let sent = Vec::from_iter(0..251).repeat(40_000);
    let expected = sent.clone();
    spawn(async move {
        writer.write_all(&sent).await?;
        writer.close().await
    });
    let mut received = Vec::new();
    timeout(Duration::from_secs(120), reader.read_to_end(&mut received)).await??;
    assert!(received == expected);
    Ok(())
}
