//! The trait of byte sinks.

use super::is_interrupted;
use crate::continuation::budget;
use crate::{Cps, cps};
use std::io::{self, ErrorKind, IoSlice};

/// A sink for bytes, like [`std::io::Write`].
///
/// ```
/// use cpc_runtime::{cps, io::Write};
///
/// struct Counter(usize);
///
/// impl Write for Counter {
///     #[cps]
///     fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
///         self.0 += bytes.len();
///         Ok(bytes.len())
///     }
///
///     #[cps]
///     fn flush(&mut self) -> std::io::Result<()> {
///         Ok(())
///     }
/// }
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let mut counter = Counter(0);
///     counter.write_all(b"four").await?;
///     assert_eq!(counter.0, 4);
///     Ok(())
/// }
/// ```
pub trait Write: Send {
    /// Waits for room, writes some of `bytes`, and returns how many.
    ///
    /// # Cancel safety
    /// A cancelled write should write nothing. That holds for each writer in this crate but those
    /// on the blocking pool: [`File`](crate::fs::File) and the standard streams.
    #[cps(crate = crate)]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize>;

    /// Passes on whatever this writer has buffered.
    ///
    /// # Cancel safety
    /// What has not been passed on should stay buffered.
    #[cps(crate = crate)]
    fn flush(&mut self) -> io::Result<()>;

    /// Like [`write`](Self::write), from several slices. By default it takes only the first that
    /// is not empty.
    ///
    /// # Cancel safety
    /// As for `write`.
    #[cps(crate = crate)]
    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let first = slices.iter().map(|slice| &**slice).find(|slice| !slice.is_empty());
        self.write(first.unwrap_or_default()).await
    }

    /// Writes all of `bytes`.
    ///
    /// # Cancel safety
    /// An unknown part of `bytes` has been written.
    fn write_all(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<()>> + Send {
        write_all(self, bytes)
    }
}

#[cps(crate = crate)]
pub(crate) fn write_all<W: Write>(mut writer: W, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        let result = writer.write(bytes).await;
        bytes = &bytes[progress(result)?..];
    }
    Ok(())
}

/// How far a write of at least one byte has come.
#[inline]
pub(super) fn progress(result: io::Result<usize>) -> io::Result<usize> {
    match result {
        Ok(0) => Err(ErrorKind::WriteZero.into()),
        _ if is_interrupted(&result) => Ok(0),
        _ => result,
    }
}

impl<W: Write + ?Sized> Write for &mut W {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        W::write(self, bytes)
    }

    fn flush(&mut self) -> impl Cps<Output = io::Result<()>> + Send {
        W::flush(self)
    }

    fn write_vectored(
        &mut self,
        slices: &[IoSlice<'_>],
    ) -> impl Cps<Output = io::Result<usize>> + Send {
        W::write_vectored(self, slices)
    }

    fn write_all(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<()>> + Send {
        W::write_all(self, bytes)
    }
}

impl Write for Vec<u8> {
    #[cps(crate = crate)]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        budget::pay().await;
        io::Write::write(self, bytes)
    }

    #[cps(crate = crate)]
    fn flush(&mut self) -> io::Result<()> {
        budget::pay().await;
        Ok(())
    }
}
