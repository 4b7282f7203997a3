use crate::{MOMENT, soon, waits};
use cpc_runtime::io::{Descriptor, Read, Write};
use cpc_runtime::{cps, sleep, spawn};
use std::io::{self, ErrorKind, PipeReader, PipeWriter};

fn pipe() -> (Descriptor<PipeReader>, Descriptor<PipeWriter>) {
    let (reader, writer) = io::pipe().unwrap();
    (Descriptor::new(reader).unwrap(), Descriptor::new(writer).unwrap())
}

#[cpc_runtime::test]
fn readable_follows_the_pipe_whoever_reads_it() {
    let (reader, mut writer) = pipe();
    assert!(waits(reader.readable()).await);
    writer.write_all(b"ab").await.unwrap();
    for _ in 0..2 {
        soon(reader.readable()).await.unwrap();
        io::Read::read_exact(&mut reader.get_ref(), &mut [0]).unwrap();
    }
    assert!(waits(reader.readable()).await);
}

#[cpc_runtime::test]
fn a_full_pipe_is_writable_after_a_read() {
    let (mut reader, mut writer) = pipe();
    while !waits(writer.write(&[0; 4096])).await {}
    assert!(waits(writer.writable()).await);
    soon(writer.flush()).await.unwrap();
    reader.read_exact(&mut [0; 8192]).await.unwrap();
    soon(writer.writable()).await.unwrap();
}

#[cps]
fn read_byte(mut reader: impl Read) -> io::Result<usize> {
    reader.read(&mut [0]).await
}

#[cps]
fn overfill(mut writer: impl Write) -> io::Result<()> {
    writer.write_all(&vec![0; 4 << 20]).await
}

#[cpc_runtime::test]
fn closing_one_end_wakes_the_other() {
    let ((reader, its_writer), (its_reader, writer)) = (pipe(), pipe());
    let read = spawn(read_byte(reader));
    let write = spawn(overfill(writer));
    sleep(MOMENT).await;
    drop((its_writer, its_reader));
    assert_eq!(soon(read).await.unwrap().unwrap(), 0);
    assert_eq!(soon(write).await.unwrap().unwrap_err().kind(), ErrorKind::BrokenPipe);
}

#[cpc_runtime::test]
fn an_interrupted_call_is_repeated() {
    let (_reader, writer) = pipe();
    let mut results = [Err(ErrorKind::Interrupted.into()), Ok(7)].into_iter();
    assert_eq!(soon(writer.write_with(|_| results.next().unwrap())).await.unwrap(), 7);
}

#[cfg(target_os = "linux")]
#[cpc_runtime::test]
fn regular_files_and_dev_null_are_refused() {
    for path in [std::env::current_exe().unwrap(), "/dev/null".into()] {
        let error = Descriptor::new(std::fs::File::open(path).unwrap()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.to_string().contains("`fs::File`"));
    }
}

#[cfg(target_os = "linux")]
#[cpc_runtime::test]
fn a_descriptor_is_registered_once_at_a_time() {
    let (reader, mut writer) = io::pipe().unwrap();
    let first = Descriptor::new(&reader).unwrap();
    assert_eq!(Descriptor::new(&reader).unwrap_err().kind(), ErrorKind::AlreadyExists);
    io::Write::write_all(&mut writer, b"x").unwrap();
    soon(first.readable()).await.unwrap();
    let second = Descriptor::new(first.into_inner().unwrap()).unwrap();
    soon(second.readable()).await.unwrap();
}
