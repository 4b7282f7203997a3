//! `#[main]` and `#[test]`: an ordinary function that builds a runtime and runs its body on it.

use crate::options::Options;
use proc_macro2::TokenStream;
use syn::spanned::Spanned;
use syn::{Error, ReturnType};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Main,
    Test,
}

pub fn expand(kind: Kind, options: TokenStream, item: TokenStream) -> TokenStream {
    let allowed: &[&str] = match kind {
        Kind::Main => &["workers", "seed", "crate"],
        Kind::Test => &["workers", "seed", "seeds", "crate"],
    };
    let (options, mut error) = Options::parse(options, allowed);
    let item = match crate::signature::Item::parse(item.clone()) {
        Ok(item) => item,
        Err(error) => return crate::expand::beside(error, item),
    };
    let crate::signature::Item { attributes, visibility, mut signature, body } = item;
    if let Some(keyword) = signature.asyncness.take() {
        error =
            Some(Error::new(keyword.span, "remove `async`: the body is already in cps context"));
    } else if !signature.inputs.is_empty() || !signature.generics.params.is_empty() {
        let span = if signature.inputs.is_empty() {
            signature.generics.span()
        } else {
            signature.inputs.span()
        };
        error = Some(Error::new(span, "an entry point takes no parameters"));
    } else if body.is_none() {
        error = Some(Error::new(signature.ident.span(), "an entry point needs a body"));
    }
    if let Some(error) = error {
        let error = error.into_compile_error();
        let name = &signature.ident;
        return code!(#error #visibility fn #name() {});
    }

    let Options { runtime, workers, seed, seeds, .. } = options;
    let (name, output) = (signature.ident.clone(), signature.output.clone());
    let workers = workers.map(|count| code!(.workers(#count)));
    let seed = seed.map(|seed| code!(#seed)).or(seeds.as_ref().map(|_| code!(seed)));
    let seed = seed.map(|seed| code!(.deterministic(#seed)));
    let mut run = code! {
        match #runtime::Runtime::builder() #workers #seed .build() {
            ::core::result::Result::Ok(runtime) => runtime.block_on(#name()),
            ::core::result::Result::Err(error) => ::core::panic!("the runtime could not be built: {}", error),
        }
    };
    if let Some(seeds) = seeds {
        run = if matches!(output, ReturnType::Default) {
            code!(#runtime::__private::for_each_seed_or_panic(#seeds, |seed| #run))
        } else {
            signature.output = syn::parse_quote!(-> ::std::process::ExitCode);
            code!(#runtime::__private::for_each_seed(#seeds, |seed| #run))
        };
    }
    // Around the runtime, the span would be that of every thread which the OS thread runs.
    let (spans, attributes): (Vec<_>, Vec<_>) =
        attributes.into_iter().partition(crate::instrument::is_instrument);
    let test = (kind == Kind::Test).then(|| code!(#[::core::prelude::v1::test]));
    code! {
        #test
        #(#attributes)*
        #visibility #signature {
            #[#runtime::cps(local, crate = #runtime)]
            #(#spans)*
            fn #name() #output #body
            #run
        }
    }
}
