//! Running closures and whole calls on pools of OS threads.

mod call;
mod detached;
mod owned;
mod pool;

pub(crate) use call::for_library;
pub use call::{Blocking, blocking};
pub use detached::detached;
pub(crate) use owned::{ordered, owned};
pub use pool::BlockingPool;
