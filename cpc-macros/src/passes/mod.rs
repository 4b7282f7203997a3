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

/// Runs every pass before conversion. It turns `body` into the twin.
pub fn run(
    parameters: &[Parameter],
    body: &mut syn::Block,
    value: Option<&syn::Type>,
    options: &Options,
) -> syn::Result<(Function, resolve::Checks)> {
    let (mut function, checks) = resolve::resolve(parameters, body, value, options)?;
    boxing::box_variables(&mut function)?;
    split::split(&mut function)?;
    lift::lift(&mut function);
    Ok((function, checks))
}
