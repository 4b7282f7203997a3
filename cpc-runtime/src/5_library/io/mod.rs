//! Reading and writing: the traits, buffers, standard streams and raw descriptors.
//!
//! Errors are those of [`std::io`].
//!
//! ```
//! use cpc_runtime::io::{BufReader, Write, stdout};
//!
//! #[cpc_runtime::main]
//! fn main() -> std::io::Result<()> {
//!     let mut lines = BufReader::new(&b"one\ntwo\n"[..]).lines();
//!     while let Some(line) = lines.next_line().await? {
//!         stdout().write_all(format!("> {line}\n").as_bytes()).await?;
//!     }
//!     Ok(())
//! }
//! ```

mod buf_reader;
mod buf_writer;
mod copy;
#[cfg(unix)]
mod descriptor;
mod read;
mod source;
mod stdio;
mod write;

pub use buf_reader::{BufReader, Lines};
pub use buf_writer::BufWriter;
pub use copy::copy;
#[cfg(unix)]
pub use descriptor::Descriptor;
pub use read::Read;
pub use stdio::{Stderr, Stdin, Stdout, stderr, stdin, stdout};
pub use write::Write;

pub(crate) use crate::scheduler::event_loop::Direction;
pub(crate) use read::read_exact;
pub(crate) use source::Outcome;
pub(crate) use source::Source;
pub(crate) use write::write_all;

const BUFFER_SIZE: usize = 8 << 10;

/// Whether a read or write is to be repeated.
fn is_interrupted<T>(result: &std::io::Result<T>) -> bool {
    result.as_ref().is_err_and(|error| error.kind() == std::io::ErrorKind::Interrupted)
}

fn utf8(bytes: &[u8]) -> std::io::Result<&str> {
    str::from_utf8(bytes)
        .map_err(|error| std::io::Error::new(std::io::ErrorKind::InvalidData, error))
}
