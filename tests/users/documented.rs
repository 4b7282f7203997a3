//! Signatures that the macro gives names of its own. `tests/user_crate.rs` reads their docs.

use cpc_runtime::cps;

#[cps]
pub fn pair((left, right): (u8, u8), _: bool) -> u8 {
    left + right
}

#[cps]
pub fn total(numbers: impl Iterator<Item = &u8> + Send, store: &dyn Store) -> usize {
    numbers.count() + store.length("key").await
}

pub trait Store: Send + Sync {
    #[cps(boxed)]
    fn length(&self, key: &str) -> usize;
}

pub struct Memory;

impl Store for Memory {
    #[cps(boxed)]
    fn length(&self, key: &str) -> usize {
        key.len()
    }
}
