//! The runtime's optional features, with the crates that they are for.

mod futures_io;
mod stream;
