//! tokio's I/O traits, with no tokio runtime.

use crate::support::{Fallible, PATIENCE, connected, large_message};
use cpc_runtime::net::TcpStream;
use cpc_runtime::{cps, join, spawn, timeout};
use futures::{SinkExt, StreamExt};
use std::future::poll_fn;
use std::io::IoSlice;
use std::mem::MaybeUninit;
use std::pin::Pin;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio_util::codec::{Framed, LinesCodec, LinesCodecError};

async fn echo_through<S: AsyncRead + AsyncWrite + Send + 'static>(near: S, far: S) -> Fallible {
    let (mut reader, mut writer) = tokio::io::split(far);
    spawn(async move { tokio::io::copy(&mut reader, &mut writer).await });
    let (mut reader, mut writer) = tokio::io::split(near);
    let (sent, mut received) = (large_message(), Vec::new());
    let send = async {
        writer.write_all(&sent).await?;
        writer.shutdown().await
    };
    let both = join(send, reader.read_to_end(&mut received));
    let (written, read) = cpc_runtime::into_future(timeout(PATIENCE, both)).await?;
    written.and(read)?;
    assert!(received == sent);
    Ok(())
}

#[cpc_runtime::test(workers = 2)]
fn a_tcp_stream_reads_and_writes_at_once() -> Fallible {
    let (near, far) = connected().await?;
    echo_through(near, far).await
}

#[cfg(unix)]
#[cpc_runtime::test(workers = 2)]
fn a_unix_stream_reads_and_writes_at_once() -> Fallible {
    let (near, far) = cpc_runtime::net::UnixStream::pair()?;
    echo_through(near, far).await
}

#[cpc_runtime::test]
fn a_vectored_write_takes_every_slice() -> Fallible {
    let (mut near, _far) = connected().await?;
    assert!(near.is_write_vectored());
    let slices = [IoSlice::new(b"one"), IoSlice::new(b"three")];
    assert_eq!(AsyncWriteExt::write_vectored(&mut near, &slices).await?, 8);
    Ok(())
}

#[cpc_runtime::test]
fn a_read_appends_and_initialises_no_more_than_it_fills() -> Fallible {
    let (mut near, far) = connected().await?;
    far.write_all(b"b").await?;
    let mut space = vec![MaybeUninit::uninit(); 1 << 20];
    let mut buffer = ReadBuf::uninit(&mut space);
    buffer.put_slice(b"a");
    timeout(PATIENCE, poll_fn(|cx| Pin::new(&mut near).poll_read(cx, &mut buffer))).await??;
    assert_eq!(buffer.filled(), b"ab");
    assert_eq!(buffer.initialized(), b"ab");
    Ok(())
}

// This is in docs/libraries.md.
#[cps]
fn shout(stream: TcpStream) -> Result<(), LinesCodecError> {
    let mut lines = Framed::new(stream, LinesCodec::new_with_max_length(1024));
    while let Some(line) = lines.next().await {
        lines.send(line?.to_uppercase()).await?;
    }
    Ok(())
}

#[cpc_runtime::test]
fn a_codec_frames_a_stream() -> Fallible {
    let (near, far) = connected().await?;
    let server = spawn(shout(far));
    let mut lines = Framed::new(near, LinesCodec::new());
    for (line, answer) in [("one", "ONE"), ("two", "TWO")] {
        lines.send(line).await?;
        assert_eq!(timeout(PATIENCE, lines.next()).await?.unwrap()?, answer);
    }
    drop(lines);
    Ok(timeout(PATIENCE, server).await???)
}
