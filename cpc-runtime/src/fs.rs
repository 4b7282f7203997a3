//! Files, through the [`blocking`] pool, since the event loop cannot wait for a disk.
//!
//! Each operation is a trip to another OS thread. For a series of them, or one that is not here,
//! call [`std::fs`] in one `blocking` closure, which may borrow.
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

use crate::io::{Read, Write};
use crate::{Cps, blocking, cps};
use std::fs::{self, Metadata, OpenOptions};
use std::io::{self, SeekFrom};
use std::path::Path;

/// Reads a whole file, like [`std::fs::read`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn read(path: impl AsRef<Path> + Send) -> io::Result<Vec<u8>> {
    blocking(move || fs::read(path)).await
}

/// Reads a whole file as UTF-8, like [`std::fs::read_to_string`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn read_to_string(path: impl AsRef<Path> + Send) -> io::Result<String> {
    blocking(move || fs::read_to_string(path)).await
}

/// Creates or replaces a file, like [`std::fs::write`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn write(path: impl AsRef<Path> + Send, contents: impl AsRef<[u8]> + Send) -> io::Result<()> {
    blocking(move || fs::write(path, contents)).await
}

/// Describes a file or a directory, like [`std::fs::metadata`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn metadata(path: impl AsRef<Path> + Send) -> io::Result<Metadata> {
    blocking(move || fs::metadata(path)).await
}

/// Moves a file or a directory, like [`std::fs::rename`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn rename(from: impl AsRef<Path> + Send, to: impl AsRef<Path> + Send) -> io::Result<()> {
    blocking(move || fs::rename(from, to)).await
}

/// Removes a file, like [`std::fs::remove_file`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn remove_file(path: impl AsRef<Path> + Send) -> io::Result<()> {
    blocking(move || fs::remove_file(path)).await
}

/// Creates a directory and its missing parents, like [`std::fs::create_dir_all`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn create_dir_all(path: impl AsRef<Path> + Send) -> io::Result<()> {
    blocking(move || fs::create_dir_all(path)).await
}

/// Removes a directory and all that it holds, like [`std::fs::remove_dir_all`].
///
/// # Cancel safety
/// An operation that has started is completed before the thread unwinds.
#[cps(crate = crate)]
pub fn remove_dir_all(path: impl AsRef<Path> + Send) -> io::Result<()> {
    blocking(move || fs::remove_dir_all(path)).await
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
pub struct File(fs::File);

impl File {
    /// Opens a file for reading.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn open(path: impl AsRef<Path> + Send) -> io::Result<Self> {
        blocking(move || fs::File::open(path)).await.map(Self)
    }

    /// Opens a file for writing, which it creates or empties.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn create(path: impl AsRef<Path> + Send) -> io::Result<Self> {
        blocking(move || fs::File::create(path)).await.map(Self)
    }

    /// Opens a file as `options` say.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn open_with(path: impl AsRef<Path> + Send, options: &OpenOptions) -> io::Result<Self> {
        blocking(move || options.open(path)).await.map(Self)
    }

    /// Moves the position, and returns its distance from the start.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        blocking(move || io::Seek::seek(&mut self.0, to)).await
    }

    /// Describes the file.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn metadata(&self) -> io::Result<Metadata> {
        blocking(move || self.0.metadata()).await
    }

    /// Truncates the file, or extends it with zeros.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn set_len(&self, length: u64) -> io::Result<()> {
        blocking(move || self.0.set_len(length)).await
    }

    /// Waits until the contents and the metadata are on the disk.
    ///
    /// # Cancel safety
    /// See [`File`].
    #[cps(crate = crate)]
    pub fn sync_all(&self) -> io::Result<()> {
        blocking(move || self.0.sync_all()).await
    }

    /// Wraps a file of `std`.
    pub fn from_std(file: fs::File) -> Self {
        Self(file)
    }

    /// The file as that of `std`.
    pub fn into_std(self) -> fs::File {
        self.0
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        blocking(|| io::Read::read(&mut self.0, buffer))
    }

    fn read_exact(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<()>> + Send {
        blocking(|| io::Read::read_exact(&mut self.0, buffer))
    }

    fn read_to_end(&mut self, bytes: &mut Vec<u8>) -> impl Cps<Output = io::Result<usize>> + Send {
        blocking(|| io::Read::read_to_end(&mut self.0, bytes))
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        blocking(|| io::Write::write(&mut self.0, bytes))
    }

    fn write_all(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<()>> + Send {
        blocking(|| io::Write::write_all(&mut self.0, bytes))
    }

    fn flush(&mut self) -> impl Cps<Output = io::Result<()>> + Send {
        std::future::ready(Ok(()))
    }
}
