//! The trait of byte sources.

use super::{BUFFER_SIZE, is_interrupted, utf8};
use crate::continuation::budget;
use crate::{Cps, cps};
use std::io::{self, ErrorKind};

/// A source of bytes, like [`std::io::Read`].
///
/// ```
/// use cpc_runtime::{cps, io::Read};
///
/// struct Shouting<R>(R);
///
/// impl<R: Read> Read for Shouting<R> {
///     #[cps]
///     fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
///         let count = self.0.read(buffer).await?;
///         buffer[..count].make_ascii_uppercase();
///         Ok(count)
///     }
/// }
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let mut text = String::new();
///     Shouting(&b"hello"[..]).read_to_string(&mut text).await?;
///     assert_eq!(text, "HELLO");
///     Ok(())
/// }
/// ```
pub trait Read: Send {
    /// Waits for some bytes, and returns how many it put in `buffer`. Zero means the end, unless
    /// `buffer` is empty.
    ///
    /// # Cancel safety
    /// A cancelled read should take no bytes. That holds for each reader in this crate but
    /// [`File`](crate::fs::File).
    #[cps(crate = crate)]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize>;

    /// Fills `buffer`, or fails with `UnexpectedEof`.
    ///
    /// # Cancel safety
    /// An unknown number of bytes has been taken.
    fn read_exact(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<()>> + Send {
        read_exact(self, buffer)
    }

    /// Appends everything up to the end to `bytes`, and returns its length.
    ///
    /// # Cancel safety
    /// What has been read is in `bytes`, as it is after an error.
    #[cps(crate = crate)]
    fn read_to_end(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize> {
        let start = bytes.len();
        let mut filling = Filling { bytes, filled: start };
        loop {
            let result = self.read(filling.spare()).await;
            if is_interrupted(&result) {
                continue;
            }
            match result? {
                0 => return Ok(filling.len() - start),
                count => filling.filled += count,
            }
        }
    }

    /// Like [`read_to_end`](Self::read_to_end), but fails with `InvalidData` unless it is UTF-8.
    ///
    /// # Cancel safety
    /// What has been read is lost and `text` is unchanged, as after an error.
    #[cps(crate = crate)]
    fn read_to_string(&mut self, text: &mut String) -> io::Result<usize> {
        let mut bytes = Vec::new();
        self.read_to_end(&mut bytes).await?;
        text.push_str(utf8(&bytes)?);
        Ok(bytes.len())
    }
}

/// A vector with zeroed room at its end, which goes however the reading ends.
struct Filling<'a> {
    bytes: &'a mut Vec<u8>,
    filled: usize,
}

impl Filling<'_> {
    fn len(&self) -> usize {
        self.filled
    }

    fn spare(&mut self) -> &mut [u8] {
        if self.filled == self.bytes.len() {
            self.bytes.resize(self.filled + self.filled.clamp(256, 8 * BUFFER_SIZE), 0);
        }
        &mut self.bytes[self.filled..]
    }
}

impl Drop for Filling<'_> {
    fn drop(&mut self) {
        self.bytes.truncate(self.filled);
    }
}

#[cps(crate = crate)]
pub(crate) fn read_exact<R: Read>(mut reader: R, buffer: &mut [u8]) -> io::Result<()> {
    let mut filled = 0;
    while filled < buffer.len() {
        let result = reader.read(&mut buffer[filled..]).await;
        if is_interrupted(&result) {
            continue;
        }
        match result? {
            0 => return Err(ErrorKind::UnexpectedEof.into()),
            count => filled += count,
        }
    }
    Ok(())
}

impl<R: Read + ?Sized> Read for &mut R {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        R::read(self, buffer)
    }

    fn read_exact(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<()>> + Send {
        R::read_exact(self, buffer)
    }

    fn read_to_end(&mut self, bytes: &mut Vec<u8>) -> impl Cps<Output = io::Result<usize>> + Send {
        R::read_to_end(self, bytes)
    }

    fn read_to_string(&mut self, text: &mut String) -> impl Cps<Output = io::Result<usize>> + Send {
        R::read_to_string(self, text)
    }
}

impl Read for &[u8] {
    #[cps(crate = crate)]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        budget::pay().await;
        io::Read::read(self, buffer)
    }
}
