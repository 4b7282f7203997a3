use crate::{pattern, soon, waits};
use cpc_runtime::io::{BufReader, BufWriter, Read, Write, copy};
use cpc_runtime::net::UnixStream;
use cpc_runtime::{cps, join, yield_now};
use std::io::{self, ErrorKind, IoSlice};

/// Suspends at each call, moves at most three bytes, and is interrupted every other time.
struct Awkward<T>(T, bool);

impl<T: Send> Awkward<T> {
    #[cps]
    fn allowance(&mut self, wanted: usize) -> io::Result<usize> {
        yield_now().await;
        self.1 = !self.1;
        if self.1 { Err(ErrorKind::Interrupted.into()) } else { Ok(wanted.min(3)) }
    }
}

impl<R: Read> Read for Awkward<R> {
    #[cps]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.allowance(buffer.len()).await?;
        self.0.read(&mut buffer[..count]).await
    }
}

impl<W: Write> Write for Awkward<W> {
    #[cps]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.allowance(bytes.len()).await?;
        self.0.write(&bytes[..count]).await
    }

    #[cps]
    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().await
    }
}

#[cpc_runtime::test]
fn short_and_interrupted_calls_lose_nothing() {
    let bytes = pattern(1000);
    let mut writer = BufWriter::with_capacity(16, Awkward(Vec::new(), false));
    assert_eq!(copy(&mut Awkward(&bytes[..], false), &mut writer).await.unwrap(), 1000);
    assert_eq!(writer.get_ref().0, bytes);
    writer.write_all(b"small").await.unwrap();
    writer.write_all(&bytes).await.unwrap();
    let written = writer.into_inner().await.unwrap().0;
    assert_eq!(written, [&bytes, &b"small"[..], &bytes].concat());

    let mut reader = BufReader::with_capacity(7, Awkward(&bytes[..], false));
    let mut read = vec![0; 5];
    reader.read_exact(&mut read).await.unwrap();
    assert_eq!(reader.read_until(100, &mut read).await.unwrap(), 96);
    assert_eq!(reader.read_to_end(&mut read).await.unwrap(), 899);
    assert_eq!(read, bytes);
}

#[cpc_runtime::test]
fn lines_are_those_of_std_at_any_capacity() {
    for text in ["", "\n", "a", "a\r", "één\r\n\n\r\r\na much longer line\nlast"] {
        let expected: Vec<_> = io::BufRead::lines(text.as_bytes()).map(Result::unwrap).collect();
        for capacity in [0, 1, 2, 5, 100] {
            let mut lines = BufReader::with_capacity(capacity, text.as_bytes()).lines();
            let mut found = Vec::new();
            while let Some(line) = lines.next_line().await.unwrap() {
                found.push(line);
            }
            assert_eq!(found, expected);
        }
    }
}

#[cpc_runtime::test]
fn a_line_that_is_not_utf8_is_an_error_and_is_skipped() {
    let (mut reader, mut line) = (BufReader::new(&b"\xff\nnext\n"[..]), String::new());
    assert_eq!(reader.read_line(&mut line).await.unwrap_err().kind(), ErrorKind::InvalidData);
    assert_eq!(reader.read_line(&mut line).await.unwrap(), 5);
    assert_eq!(line, "next\n");
}

#[cpc_runtime::test]
fn the_line_limit_stops_a_line_that_has_no_end() {
    let (writer, reader) = UnixStream::pair().unwrap();
    writer.write_all(&[&b"exactly\n"[..], &[b'a'; 1000]].concat()).await.unwrap();
    let (mut reader, mut line) = (BufReader::with_capacity(4, reader).line_limit(8), String::new());
    assert_eq!(reader.read_line(&mut line).await.unwrap(), 8);
    assert_eq!(soon(reader.read_line(&mut line)).await.unwrap_err().kind(), ErrorKind::InvalidData);
    assert!((9..=16).contains(&reader.buffer().len()));
}

#[cpc_runtime::test]
fn a_cancelled_read_line_keeps_the_start_of_the_line() {
    let (writer, reader) = UnixStream::pair().unwrap();
    let (mut reader, mut line) = (BufReader::with_capacity(4, reader), String::new());
    writer.write_all(b"the start, ").await.unwrap();
    assert!(waits(reader.read_line(&mut line)).await && line.is_empty());
    writer.write_all(b"the end\n").await.unwrap();
    reader.read_line(&mut line).await.unwrap();
    assert_eq!(line, "the start, the end\n");
}

#[cpc_runtime::test]
fn a_cancelled_read_to_end_leaves_just_what_it_read() {
    let (writer, mut reader) = UnixStream::pair().unwrap();
    writer.write_all(b"abc").await.unwrap();
    soon(reader.readable()).await.unwrap();
    let mut bytes = Vec::new();
    assert!(waits(reader.read_to_end(&mut bytes)).await);
    assert_eq!(bytes, b"abc");
}

#[cpc_runtime::test]
fn a_cancelled_flush_neither_loses_nor_repeats_bytes() {
    let (writer, reader) = UnixStream::pair().unwrap();
    let (sent, mut received) = (pattern(4 << 20), vec![0; 4 << 20]);
    let mut writer = BufWriter::with_capacity(sent.len(), writer);
    writer.write_all(&sent).await.unwrap();
    assert!(waits(writer.flush()).await);
    let results = soon(join(writer.flush(), reader.read_exact(&mut received))).await;
    assert!(results.0.is_ok() && results.1.is_ok() && sent == received);
    assert!(waits(reader.read(&mut [0])).await);
}

#[cpc_runtime::test]
fn the_default_vectored_write_skips_empty_slices() {
    let mut bytes = Vec::new();
    bytes.write_vectored(&[IoSlice::new(b""), IoSlice::new(b"ab")]).await.unwrap();
    assert_eq!(bytes, b"ab");
}

#[cpc_runtime::test]
fn a_writer_that_takes_nothing_fails_write_all() {
    struct Full;
    impl Write for Full {
        #[cps]
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Ok(0)
        }
        #[cps]
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    assert_eq!(Full.write_all(b"x").await.unwrap_err().kind(), ErrorKind::WriteZero);
}
