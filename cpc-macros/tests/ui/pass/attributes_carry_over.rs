#![deny(warnings, missing_docs)]
//! Documentation, attributes and visibility stay on the function.

/// A public module.
pub mod api {
    /// Without these docs, or without `pub`, this would not compile.
    #[cpc_runtime::cps]
    #[allow(non_snake_case)]
    pub fn Loud(number: u8) -> u8 {
        #![allow(unused_variables)]
        let unused = number;
        number
    }
}

fn main() {
    assert_eq!(cpc_runtime::block_on(api::Loud(1)), 1);
}
