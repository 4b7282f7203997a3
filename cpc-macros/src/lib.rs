//! The macros of cpc. Use them through `cpc-runtime`, which documents them.

/// Like `quote!`, but the names of locals and labels cannot clash with the user's.
macro_rules! code {
    ($($tokens:tt)*) => { quote::quote_spanned!(proc_macro2::Span::mixed_site()=> $($tokens)*) };
}

mod callable;
mod cfg;
mod enclosing;
mod entry;
mod expand;
mod ir;
mod options;
mod passes;
mod signature;
mod tokens;

use proc_macro::TokenStream;

#[proc_macro_attribute]
pub fn cps(options: TokenStream, item: TokenStream) -> TokenStream {
    expand::function(options.into(), item.into()).into()
}

#[proc_macro_attribute]
pub fn main(options: TokenStream, item: TokenStream) -> TokenStream {
    entry::expand(entry::Kind::Main, options.into(), item.into()).into()
}

#[proc_macro_attribute]
pub fn test(options: TokenStream, item: TokenStream) -> TokenStream {
    entry::expand(entry::Kind::Test, options.into(), item.into()).into()
}

#[doc(hidden)]
#[proc_macro]
pub fn block(input: TokenStream) -> TokenStream {
    expand::block(input.into()).into()
}
