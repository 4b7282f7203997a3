//! The `#[cps]` attribute.
