//! Running other programs, like [`std::process`]. Waiting for a child takes no OS thread.
//!
//! ```
//! use cpc_runtime::{io::Write, process::Command};
//! use std::process::Stdio;
//!
//! #[cpc_runtime::main]
//! fn main() -> std::io::Result<()> {
//!     let mut child = Command::new("sort").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
//!     child.stdin.as_mut().unwrap().write_all(b"b\na\n").await?;
//!     assert_eq!(child.wait_with_output().await?.stdout, b"a\nb\n");
//!     Ok(())
//! }
//! ```

mod child;
mod command;
mod exit;
mod orphans;
mod pipes;

pub use child::Child;
pub use command::Command;
pub use pipes::{ChildStderr, ChildStdin, ChildStdout};
