use crate::{Scratch, pattern};
use cpc_runtime::fs::{self, File};
use cpc_runtime::io::{Read, Write, copy};
use std::io::{ErrorKind, SeekFrom};

#[cpc_runtime::test]
fn whole_files_are_written_copied_moved_and_removed() {
    let scratch = Scratch::new("whole");
    let directory = scratch.0.join("a/b");
    let [first, second, third] = ["1", "2", "3"].map(|name| directory.join(name));
    fs::create_dir_all(&directory).await.unwrap();
    fs::write(&first, pattern(50_000)).await.unwrap();
    let mut from = File::open(&first).await.unwrap();
    copy(&mut from, &mut File::create(&second).await.unwrap()).await.unwrap();
    fs::rename(&second, &third).await.unwrap();
    assert!(fs::read(&third).await.unwrap() == pattern(50_000));
    assert_eq!(fs::read_to_string(&third).await.unwrap_err().kind(), ErrorKind::InvalidData);
    fs::remove_file(&third).await.unwrap();
    assert_eq!(File::open(&third).await.unwrap_err().kind(), ErrorKind::NotFound);
    fs::remove_dir_all(&directory).await.unwrap();
    assert_eq!(fs::metadata(&first).await.unwrap_err().kind(), ErrorKind::NotFound);
}

#[cpc_runtime::test]
fn a_file_is_read_from_where_it_was_sought() {
    let scratch = Scratch::new("seek");
    let mut options = std::fs::OpenOptions::new();
    options.read(true).write(true).create_new(true);
    let mut file = File::open_with(scratch.0.join("file"), &options).await.unwrap();
    file.write_all(b"hello, world").await.unwrap();
    file.set_len(10).await.unwrap();
    file.sync_all().await.unwrap();
    assert_eq!(file.metadata().await.unwrap().len(), 10);
    assert_eq!(file.seek(SeekFrom::End(-3)).await.unwrap(), 7);
    let mut text = String::new();
    file.read_to_string(&mut text).await.unwrap();
    assert_eq!(text, "wor");
}

#[cpc_runtime::test]
fn a_file_reads_the_same_at_every_size_and_after_each_change() -> std::io::Result<()> {
    let scratch = Scratch::new("sizes");
    let path = scratch.0.join("file");
    for size in [10, 0, 1, 4096, 4097, 256 << 10, (256 << 10) + 1, 3] {
        let contents = Vec::from_iter((0..size).map(|index| (index % 251 + 128) as u8));
        std::fs::write(&path, &contents)?;
        for _ in 0..2 {
            assert!(fs::read(&path).await? == contents, "{size}");
        }
    }
    let (ours, theirs) = (fs::read_to_string(&path).await, std::fs::read_to_string(&path));
    assert_eq!(ours.unwrap_err().to_string(), theirs.unwrap_err().to_string());
    std::fs::remove_file(&path)?;
    assert_eq!(fs::read(&path).await.unwrap_err().kind(), std::io::ErrorKind::NotFound);
    assert_eq!(fs::read("/").await.unwrap_err().kind(), std::io::ErrorKind::IsADirectory);
    Ok(())
}

#[cfg(target_os = "linux")]
#[cpc_runtime::test(workers = 1)]
fn a_pipe_and_a_file_without_a_size_are_read_whole() -> std::io::Result<()> {
    let scratch = Scratch::new("pipe");
    let path = scratch.0.join("file");
    assert!(std::process::Command::new("mkfifo").arg(&path).status()?.success());
    for _ in 0..2 {
        let (text, written) =
            cpc_runtime::join(fs::read_to_string(&path), fs::write(&path, "piped")).await;
        assert_eq!((&*text?, written?), ("piped", ()));
        assert!(fs::read_to_string("/proc/self/status").await?.contains("Pid:"));
    }
    std::fs::remove_file(&path)
}
