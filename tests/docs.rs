//! Runs the examples of the language guide.

#![cfg(doctest)]

#[doc = include_str!("../docs/language.md")]
pub struct Language;
