//! The transformation, one module for each pass. Each module's header states its invariant.

pub mod boxing;
pub mod convert;
#[cfg(test)]
pub mod invariants;
pub mod lift;
pub mod resolve;
pub mod split;

use crate::ir::Function;
use crate::options::Options;
use crate::signature::Parameter;
use proc_macro2::TokenStream;
use quote::ToTokens;

/// Runs every pass before conversion. Returns also the twin's body, which it makes from `body`.
pub fn run(
    parameters: &[Parameter],
    mut body: syn::Block,
    value: Option<&syn::Type>,
    options: &Options,
) -> syn::Result<(Function, TokenStream, resolve::Checks)> {
    let (mut function, mut checks) = resolve::resolve(parameters, &mut body, value, options)?;
    boxing::box_variables(&mut function)?;
    split::split(&mut function)?;
    lift::lift(&mut function);
    let twin = checks.finish(body.into_token_stream(), &function.undecided);
    Ok((function, twin, checks))
}
