//! Buffered writing.

use super::write::progress;
use super::{BUFFER_SIZE, Write};
use crate::continuation::budget;
use crate::cps;
use std::{fmt, io};

/// Gathers small writes into large ones.
///
/// A destructor cannot wait, so dropping it discards what has not been [flushed](Write::flush).
///
/// ```
/// use cpc_runtime::io::{BufWriter, Write};
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let mut writer = BufWriter::new(Vec::new());
///     writer.write_all(b"hello").await?;
///     assert!(writer.get_ref().is_empty());
///     writer.flush().await?;
///     assert_eq!(writer.get_ref(), b"hello");
///     Ok(())
/// }
/// ```
pub struct BufWriter<W> {
    inner: W,
    bytes: Vec<u8>,
    /// How many of `bytes` have been passed on.
    written: usize,
}

impl<W: Write> BufWriter<W> {
    /// A writer with a buffer of 8 KiB.
    pub fn new(inner: W) -> Self {
        Self::with_capacity(BUFFER_SIZE, inner)
    }

    /// A writer with a buffer of at least `capacity` bytes.
    pub fn with_capacity(capacity: usize, inner: W) -> Self {
        Self { inner, bytes: Vec::with_capacity(capacity), written: 0 }
    }

    /// The wrapped writer.
    pub fn get_ref(&self) -> &W {
        &self.inner
    }

    /// The wrapped writer. Writing to it overtakes the buffer.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.inner
    }

    /// The bytes that have not been passed on.
    pub fn buffer(&self) -> &[u8] {
        &self.bytes[self.written..]
    }

    /// Passes the buffer on, and returns the wrapped writer.
    ///
    /// # Cancel safety
    /// The writer is dropped with the rest of the buffer, as it is after an error.
    #[cps(crate = crate)]
    pub fn into_inner(mut self) -> io::Result<W> {
        self.drain().await?;
        Ok({ self }.inner)
    }

    #[cps(crate = crate)]
    fn drain(&mut self) -> io::Result<()> {
        while self.written < self.bytes.len() {
            let result = self.inner.write(&self.bytes[self.written..]).await;
            self.written += progress(result)?;
        }
        self.bytes.clear();
        self.written = 0;
        Ok(())
    }
}

impl<W: Write> Write for BufWriter<W> {
    #[cps(crate = crate)]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        budget::pay().await;
        if bytes.len() > self.bytes.capacity() - self.bytes.len() {
            self.drain().await?;
            if bytes.len() >= self.bytes.capacity() {
                return self.inner.write(bytes).await;
            }
        }
        self.bytes.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    #[cps(crate = crate)]
    fn flush(&mut self) -> io::Result<()> {
        self.drain().await?;
        self.inner.flush().await
    }
}

impl<W: fmt::Debug> fmt::Debug for BufWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufWriter")
            .field("inner", &self.inner)
            .field("buffered", &(self.bytes.len() - self.written))
            .finish_non_exhaustive()
    }
}
