//! Memory for frames and thread headers: chunks from the OS, cut into slabs, cached per worker.

mod frames;
mod pages;
mod slab;

pub(crate) use frames::{FramePool, Size, allocate_uncached, free_uncached};
pub(crate) use pages::{Patience, end_growth, trim};
#[cfg(not(cpc_loom))]
pub(crate) use slab::TAG_OFFSET;
pub(crate) use slab::{Cache, Slab};
