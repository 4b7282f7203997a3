//! Compares `#[cps] fn` with `async fn` on generated programs and on case files.
//!
//! [`generate`] turns a seed into a well-typed program whose values log their drops. A
//! [`Harness`] compiles each program both ways and compares the traces: run to the end,
//! cancelled at a pause, and with a panic at a pause, for up to 12 pauses spread over the run.
//! [`Harness::shrink`] reduces a failure to a small case.
//!
//! ```text
//! cargo run --release -p cpc-generator -- --count 20000
//! ```
//!
//! The code that is compiled along with every case is in `support/`.

mod generate;
mod harness;
mod report;
mod shrink;
mod syntax;
mod types;

pub use generate::generate;
pub use harness::{Failure, Harness, Kind, Options, Subject};
pub use report::{FailedCase, Report};
pub use shrink::Shrunk;
pub use syntax::Program;

use std::io;
use std::path::{Path, PathBuf};

/// Compares case files with the default [`Options`]. See [`Harness::compare_files`].
pub fn compare_files(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> io::Result<Report> {
    Harness::new(Options::default())?.compare_files(paths)
}

/// The `.rs` files in `folder`, sorted by name.
pub fn case_files(folder: impl AsRef<Path>) -> io::Result<Vec<PathBuf>> {
    let folder = folder.as_ref();
    let entries = std::fs::read_dir(folder)
        .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", folder.display())))?;
    let mut paths = entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "rs"));
    paths.sort();
    Ok(paths)
}
