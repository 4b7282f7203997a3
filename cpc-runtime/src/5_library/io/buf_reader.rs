//! Buffered reading, and lines.

use super::{BUFFER_SIZE, Read, is_interrupted, utf8};
use crate::continuation::budget;
use crate::cps;
use std::{fmt, io};

/// Adds a buffer to a reader, and reads lines from it.
///
/// An unfinished line stays in the buffer, which grows to hold it, so a timeout loses nothing. Give
/// a reader of untrusted input a [`line_limit`](Self::line_limit).
///
/// ```
/// use cpc_runtime::io::BufReader;
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let mut reader = BufReader::new(&b"short\nfar too long\n"[..]).line_limit(8);
///     let mut line = String::new();
///     reader.read_line(&mut line).await?;
///     assert_eq!(line, "short\n");
///     assert!(reader.read_line(&mut line).await.is_err());
///     Ok(())
/// }
/// ```
pub struct BufReader<R> {
    inner: R,
    /// `start..end` is unread. It is longer than `capacity` only for the sake of a long line.
    bytes: Vec<u8>,
    start: usize,
    end: usize,
    capacity: usize,
    line_limit: usize,
}

impl<R: Read> BufReader<R> {
    /// A reader with a buffer of 8 KiB.
    pub fn new(inner: R) -> Self {
        Self::with_capacity(BUFFER_SIZE, inner)
    }

    /// A reader with a buffer of `capacity` bytes, or of one if that is zero.
    pub fn with_capacity(capacity: usize, inner: R) -> Self {
        let capacity = capacity.max(1);
        Self { inner, bytes: Vec::new(), start: 0, end: 0, capacity, line_limit: usize::MAX }
    }

    /// Makes a line of more than `bytes`, with its delimiter, fail with `InvalidData`. Such a line
    /// stays unread. There is no limit by default.
    #[must_use]
    pub fn line_limit(self, bytes: usize) -> Self {
        Self { line_limit: bytes, ..self }
    }

    /// The wrapped reader.
    pub fn get_ref(&self) -> &R {
        &self.inner
    }

    /// The wrapped reader. Reading from it skips the buffer.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.inner
    }

    /// The wrapped reader. What is in the buffer is lost.
    pub fn into_inner(self) -> R {
        self.inner
    }

    /// The bytes that are buffered and unread.
    pub fn buffer(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    /// Marks the first `count` bytes of the [`buffer`](Self::buffer) as read.
    pub fn consume(&mut self, count: usize) {
        self.start += count.min(self.end - self.start);
    }

    /// Returns the buffer, after one read if it was empty. It is then empty only at the end.
    ///
    /// # Cancel safety
    /// That of the wrapped reader's `read`.
    #[cps(crate = crate)]
    pub fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.start == self.end {
            self.read_more().await?;
        } else {
            budget::pay().await;
        }
        Ok(self.buffer())
    }

    /// Appends the bytes up to and including `delimiter`, or up to the end, and returns how many.
    ///
    /// # Cancel safety
    /// That of the wrapped reader's `read`: `line` is unchanged, and its start stays buffered.
    #[cps(crate = crate)]
    pub fn read_until(&mut self, delimiter: u8, line: &mut Vec<u8>) -> io::Result<usize> {
        let length = self.buffer_line(delimiter).await?;
        line.extend_from_slice(self.take(length));
        Ok(length)
    }

    /// Appends a line with its `\n`, and returns its length, which is zero at the end. A line that
    /// is not UTF-8 is skipped, and fails with `InvalidData`.
    ///
    /// # Cancel safety
    /// As for [`read_until`](Self::read_until).
    #[cps(crate = crate)]
    pub fn read_line(&mut self, line: &mut String) -> io::Result<usize> {
        let length = self.buffer_line(b'\n').await?;
        line.push_str(utf8(self.take(length))?);
        Ok(length)
    }

    /// The remaining lines.
    pub fn lines(self) -> Lines<R> {
        Lines(self)
    }

    fn take(&mut self, count: usize) -> &[u8] {
        self.start += count;
        &self.bytes[self.start - count..self.start]
    }

    /// Reads until the buffer starts with a whole line, and returns its length.
    #[cps(crate = crate)]
    fn buffer_line(&mut self, delimiter: u8) -> io::Result<usize> {
        budget::pay().await;
        let mut length = 0;
        loop {
            // This is `std`'s vectorised search.
            length += io::BufRead::skip_until(&mut &self.buffer()[length..], delimiter)?;
            if length > self.line_limit {
                let message = format!("a line is longer than {} bytes", self.line_limit);
                return Err(io::Error::new(io::ErrorKind::InvalidData, message));
            }
            if self.buffer()[..length].last() == Some(&delimiter) || self.read_more().await? == 0 {
                return Ok(length);
            }
        }
    }

    #[cps(crate = crate)]
    fn read_more(&mut self) -> io::Result<usize> {
        self.make_room();
        loop {
            let result = self.inner.read(&mut self.bytes[self.end..]).await;
            if !is_interrupted(&result) {
                let count = result?;
                self.end += count;
                return Ok(count);
            }
        }
    }

    fn make_room(&mut self) {
        if self.start != 0 {
            self.bytes.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.end < self.capacity {
            self.bytes.resize(self.capacity, 0);
            self.bytes.shrink_to(self.capacity);
        } else if self.end == self.bytes.len() {
            self.bytes.resize(2 * self.end, 0);
        }
    }
}

impl<R: Read> Read for BufReader<R> {
    #[cps(crate = crate)]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.start == self.end && buffer.len() >= self.capacity {
            return self.inner.read(buffer).await;
        }
        let count = self.fill_buf().await?.len().min(buffer.len());
        buffer[..count].copy_from_slice(self.take(count));
        Ok(count)
    }
}

impl<R: fmt::Debug> fmt::Debug for BufReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufReader")
            .field("inner", &self.inner)
            .field("buffered", &(self.end - self.start))
            .finish_non_exhaustive()
    }
}

/// The lines of a reader, from [`BufReader::lines`].
#[derive(Debug)]
pub struct Lines<R>(BufReader<R>);

impl<R: Read> Lines<R> {
    /// The next line without its `\n` or `\r\n`, or `None` at the end.
    ///
    /// # Cancel safety
    /// As for [`BufReader::read_until`].
    #[cps(crate = crate)]
    pub fn next_line(&mut self) -> io::Result<Option<String>> {
        let length = self.0.buffer_line(b'\n').await?;
        Ok(utf8(self.0.take(length))?.lines().next().map(String::from))
    }

    /// The reader, with what it has buffered.
    pub fn into_inner(self) -> BufReader<R> {
        self.0
    }
}
