//! Running closures and whole calls on pools of OS threads.

mod call;
mod detached;
mod pool;

pub use call::{Blocking, blocking};
pub use detached::detached;
pub use pool::BlockingPool;
