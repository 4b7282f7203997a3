//! Other libraries' traits for our types, each behind a feature.

#[cfg(feature = "futures-io")]
mod futures_io;
#[cfg(feature = "stream")]
mod stream;
