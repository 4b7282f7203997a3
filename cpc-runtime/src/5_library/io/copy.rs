//! Copying from a reader to a writer.

use super::{BUFFER_SIZE, Read, Write, is_interrupted};
use crate::cps;
use std::io;

/// Copies everything from `reader` to `writer`, flushes it, and returns the number of bytes.
///
/// # Cancel safety
/// Up to 8 KiB may have been read and not written.
///
/// ```
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let (mut reader, mut writer) = (&b"hello"[..], Vec::new());
///     assert_eq!(cpc_runtime::io::copy(&mut reader, &mut writer).await?, 5);
///     assert_eq!(writer, b"hello");
///     Ok(())
/// }
/// ```
#[cps(crate = crate)]
pub fn copy<R: Read + ?Sized, W: Write + ?Sized>(
    reader: &mut R,
    writer: &mut W,
) -> io::Result<u64> {
    let mut buffer = vec![0; BUFFER_SIZE];
    let mut total = 0;
    loop {
        let result = reader.read(&mut buffer).await;
        if is_interrupted(&result) {
            continue;
        }
        let count = result?;
        if count == 0 {
            writer.flush().await?;
            return Ok(total);
        }
        writer.write_all(&buffer[..count]).await?;
        total += count as u64;
    }
}
