//! Continuations: linked heap frames, the calls that push them and the trampoline that invokes them.

mod call;
mod context;
pub(crate) mod fork;
mod frame;
mod future;
mod nested;
mod start;
mod trampoline;

pub use call::{Cps, LocalCps};
pub(crate) use call::{Movable, Sealed, Start};
pub use context::Context;
pub(crate) use context::Pause;
pub use frame::Source;
pub(crate) use frame::{Description, Event, Frame, Kind, Payload, Step, Unwinding};
pub(crate) use nested::Nested;
pub(crate) use start::StartFrame;
