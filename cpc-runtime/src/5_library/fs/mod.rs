//! Files, through the [blocking](crate::blocking()) pool, since the event loop cannot wait for a disk.
//!
//! On Linux, [`read`] and [`read_to_string`] take a cached local file of up to 256 KiB at once. Every
//! other operation is a trip to another OS thread. For a series of them, or one that is not here,
//! call [`std::fs`] in one `blocking` closure, which may borrow.
//!
//! Under [`into_future`](crate::into_future()) the operations work on copies of their buffers, and one
//! that only reads, or that is on a [`File`], finishes in the background if it is cancelled.
//!
//! ```
//! use cpc_runtime::fs;
//!
//! #[cpc_runtime::main]
//! fn main() -> std::io::Result<()> {
//!     let path = std::env::temp_dir().join(format!("cpc-greeting-{}", std::process::id()));
//!     fs::write(&path, "hello").await?;
//!     assert_eq!(fs::read_to_string(&path).await?, "hello");
//!     fs::remove_file(&path).await
//! }
//! ```

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod cached;

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod cached {
    pub(super) fn read(_: &std::path::Path) -> Option<Vec<u8>> {
        None
    }

    pub(super) fn learn(_: &std::path::Path) {}
}

use crate::base::lock;
use crate::continuation::budget;
use crate::io::{Read, Write};
use crate::library::blocking::for_library;
use crate::library::blocking::{ordered, owned};
use crate::library::hosted::is_hosted;
use crate::scheduler::on_worker;
use crate::{Cps, cps};
use std::fs::{self, Metadata, OpenOptions};
use std::io::{self, SeekFrom};
use std::path::Path;
use std::sync::{Mutex, mpsc};

/// Reads a whole file, like [`std::fs::read`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn read(path: impl AsRef<Path> + Send) -> io::Result<Vec<u8>> {
    budget::pay().await;
    // What is cached would make a deterministic run depend on the machine.
    if on_worker(|worker| worker.shared.settings.seed.is_none())
        && let Some(bytes) = cached::read(path.as_ref())
    {
        return Ok(bytes);
    }
    let path = path.as_ref().to_owned();
    owned(move || fs::read(&path).inspect(|_| cached::learn(&path))).await
}

/// Reads a whole file as UTF-8, like [`std::fs::read_to_string`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn read_to_string(path: impl AsRef<Path> + Send) -> io::Result<String> {
    // This gives the same error as `std` for other bytes.
    String::from_utf8(read(path).await?).or_else(|error| io::read_to_string(error.as_bytes()))
}

/// Creates or replaces a file, like [`std::fs::write`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn write(path: impl AsRef<Path> + Send, contents: impl AsRef<[u8]> + Send) -> io::Result<()> {
    if !is_hosted() {
        return for_library(move || fs::write(path, contents)).await;
    }
    let (path, contents) = (path.as_ref().to_owned(), contents.as_ref().to_owned());
    ordered(move || fs::write(path, contents)).await
}

/// Describes a file or a directory, like [`std::fs::metadata`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn metadata(path: impl AsRef<Path> + Send) -> io::Result<Metadata> {
    let path = path.as_ref().to_owned();
    owned(move || fs::metadata(path)).await
}

/// Moves a file or a directory, like [`std::fs::rename`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn rename(from: impl AsRef<Path> + Send, to: impl AsRef<Path> + Send) -> io::Result<()> {
    let from = from.as_ref().to_owned();
    let to = to.as_ref().to_owned();
    ordered(move || fs::rename(from, to)).await
}

/// Removes a file, like [`std::fs::remove_file`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn remove_file(path: impl AsRef<Path> + Send) -> io::Result<()> {
    let path = path.as_ref().to_owned();
    ordered(move || fs::remove_file(path)).await
}

/// Creates a directory and its missing parents, like [`std::fs::create_dir_all`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn create_dir_all(path: impl AsRef<Path> + Send) -> io::Result<()> {
    let path = path.as_ref().to_owned();
    ordered(move || fs::create_dir_all(path)).await
}

/// Removes a directory and all that it holds, like [`std::fs::remove_dir_all`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn remove_dir_all(path: impl AsRef<Path> + Send) -> io::Result<()> {
    let path = path.as_ref().to_owned();
    ordered(move || fs::remove_dir_all(path)).await
}

/// An open file. It has no buffer: a write that has returned has reached the OS.
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds, and its result is lost.
/// So a cancelled read or write may have moved the position.
///
/// ```
/// use cpc_runtime::fs::{self, File};
/// use cpc_runtime::io::{Read, Write};
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let path = std::env::temp_dir().join(format!("cpc-file-{}", std::process::id()));
///     File::create(&path).await?.write_all(b"hello").await?;
///     let mut start = [0; 4];
///     File::open(&path).await?.read_exact(&mut start).await?;
///     assert_eq!(&start, b"hell");
///     fs::remove_file(&path).await
/// }
/// ```
#[derive(Debug)]
pub struct File {
    file: fs::File,
    /// Disconnects when the last operation that a future has started is over.
    latest: Mutex<Option<mpsc::Receiver<()>>>,
}

impl File {
    /// Opens a file for reading.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn open(path: impl AsRef<Path> + Send) -> io::Result<Self> {
        let path = path.as_ref().to_owned();
        owned(move || fs::File::open(path)).await.map(Self::from_std)
    }

    /// Opens a file for writing, which it creates or empties.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn create(path: impl AsRef<Path> + Send) -> io::Result<Self> {
        let path = path.as_ref().to_owned();
        ordered(move || fs::File::create(path)).await.map(Self::from_std)
    }

    /// Opens a file as `options` say.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn open_with(path: impl AsRef<Path> + Send, options: &OpenOptions) -> io::Result<Self> {
        let (path, options) = (path.as_ref().to_owned(), options.clone());
        owned(move || options.open(path)).await.map(Self::from_std)
    }

    /// Moves the position, and returns its distance from the start.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.with(move |mut file| io::Seek::seek(&mut file, to)).await
    }

    /// Describes the file.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn metadata(&self) -> io::Result<Metadata> {
        self.with(fs::File::metadata).await
    }

    /// Truncates the file, or extends it with zeros.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn set_len(&self, length: u64) -> io::Result<()> {
        self.with(move |file| file.set_len(length)).await
    }

    /// Waits until the contents and the metadata are on the disk.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn sync_all(&self) -> io::Result<()> {
        self.with(fs::File::sync_all).await
    }

    /// Wraps a file of `std`.
    pub fn from_std(file: fs::File) -> Self {
        Self { file, latest: Mutex::default() }
    }

    /// The file as that of `std`.
    pub fn into_std(self) -> fs::File {
        self.file
    }

    /// In a future the operation gets a duplicate of the file. It may then outlive its call, so the
    /// next one waits for it.
    #[cps(crate = crate)]
    fn with<T: Send + 'static>(
        &self,
        operate: impl FnOnce(&fs::File) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        if !is_hosted() {
            return self.lend(operate).await;
        }
        let (file, (running, latest)) = (self.file.try_clone()?, mpsc::channel());
        let earlier = lock(&self.latest).replace(latest);
        owned(move || {
            let _running = running;
            wait_for(earlier);
            operate(&file)
        })
        .await
    }

    fn lend<T: Send>(
        &self,
        operate: impl FnOnce(&fs::File) -> T + Send,
    ) -> impl Cps<Output = T> + Send {
        for_library(move || {
            let earlier = lock(&self.latest).take();
            wait_for(earlier);
            operate(&self.file)
        })
    }

    /// `read` gives the length that it has filled.
    #[cps(crate = crate)]
    fn read_with(
        &self,
        buffer: &mut [u8],
        read: fn(&fs::File, &mut [u8]) -> io::Result<usize>,
    ) -> io::Result<usize> {
        if !is_hosted() {
            return self.lend(move |file| read(file, buffer)).await;
        }
        let mut own = vec![0; buffer.len()];
        let (count, own) = self.with(move |file| Ok((read(file, &mut own)?, own))).await?;
        buffer[..count].copy_from_slice(&own[..count]);
        Ok(count)
    }

    #[cps(crate = crate)]
    fn write_with<T: Send + 'static>(
        &self,
        bytes: &[u8],
        write: fn(&fs::File, &[u8]) -> io::Result<T>,
    ) -> io::Result<T> {
        if !is_hosted() {
            return self.lend(move |file| write(file, bytes)).await;
        }
        let own = bytes.to_vec();
        self.with(move |file| write(file, &own)).await
    }
}

fn wait_for(operation: Option<mpsc::Receiver<()>>) {
    operation.into_iter().flatten().for_each(drop);
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        self.read_with(buffer, |mut file, buffer| io::Read::read(&mut file, buffer))
    }

    #[cps(crate = crate)]
    fn read_exact(&mut self, buffer: &mut [u8]) -> io::Result<()> {
        self.read_with(buffer, |mut file, buffer| {
            io::Read::read_exact(&mut file, buffer).map(|()| buffer.len())
        })
        .await?;
        Ok(())
    }

    #[cps(crate = crate)]
    fn read_to_end(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize> {
        if !is_hosted() {
            return self.lend(move |mut file| io::Read::read_to_end(&mut file, bytes)).await;
        }
        let read = |mut file: &fs::File| {
            let mut own = Vec::new();
            Ok((io::Read::read_to_end(&mut file, &mut own), own))
        };
        let (result, own) = self.with(read).await?;
        bytes.extend(own);
        result
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        self.write_with(bytes, |mut file, bytes| io::Write::write(&mut file, bytes))
    }

    fn write_all(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<()>> + Send {
        self.write_with(bytes, |mut file, bytes| io::Write::write_all(&mut file, bytes))
    }

    fn flush(&mut self) -> impl Cps<Output = io::Result<()>> + Send {
        std::future::ready(Ok(()))
    }
}
