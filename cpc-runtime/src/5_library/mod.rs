//! What programs use. It is safe code, except where it lends, locks or makes a system call.

pub(crate) mod blocking;
pub(crate) mod choice;
pub(crate) mod choice_macros;
pub mod fs;
pub(crate) mod guard;
pub(crate) mod hosted;
pub mod io;
pub(crate) mod join_set;
pub mod net;
pub(crate) mod parallel;
#[cfg(unix)]
pub mod process;
pub(crate) mod scope;
#[cfg(unix)]
pub mod signal;
pub(crate) mod spawn;
pub mod sync;
pub mod time;
