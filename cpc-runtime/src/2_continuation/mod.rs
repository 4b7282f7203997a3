//! Continuations: linked heap frames, the calls that push them and the trampoline that invokes them.

mod boxed;
pub(crate) mod budget;
mod call;
mod context;
pub(crate) mod fork;
mod frame;
mod future;
#[doc(hidden)]
pub mod generated;
mod nested;
mod race;
mod split;
mod start;
mod trampoline;

pub use boxed::BoxCps;
pub(crate) use call::{Begun, Movable, Sealed, Start};
pub use call::{Cps, LocalCps};
pub use context::Context;
pub(crate) use context::{BorrowedWaker, CURRENT, Pause};
pub(crate) use frame::{Description, Kind, Payload, Seen, Stack};
pub use frame::{Event, Frame, Invoke, Invoked, Source, Step};
pub(crate) use future::Label;
pub(crate) use nested::Nested;
pub(crate) use race::Rule;
pub use race::{Arms, Either, MobileArms, arm};
pub(crate) use split::{Child, Interruption};
pub(crate) use start::StartFrame;
