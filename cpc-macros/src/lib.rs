//! The macros of cpc. Use them through `cpc-runtime`, which documents them.

#[macro_use]
mod tokens;

mod callable;
mod cfg;
mod choice;
mod entry;
mod expand;
#[cfg(test)]
mod explain;
mod fragments;
mod instrument;
mod ir;
mod options;
mod passes;
mod signature;
mod source;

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

#[doc(hidden)]
#[proc_macro]
pub fn choice(input: TokenStream) -> TokenStream {
    choice::in_async_code(input.into()).into()
}

#[doc(hidden)]
#[proc_macro_attribute]
pub fn instrumented(options: TokenStream, item: TokenStream) -> TokenStream {
    instrument::function(options.into(), item.into()).into()
}

#[doc(hidden)]
#[proc_macro]
pub fn instrumented_body(input: TokenStream) -> TokenStream {
    instrument::body(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
