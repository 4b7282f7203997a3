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
