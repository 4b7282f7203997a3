//! The runtime's optional features, with the crates that they are for.

mod axum;
mod futures_io;
mod hyper;
mod stream;
mod support;
mod tls;
mod tokio_io;
mod tokio_runtime;
