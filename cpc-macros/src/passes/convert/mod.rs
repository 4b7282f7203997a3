//! Convert: prints the body as one closure that the runtime can enter at any segment.
//!
//! `x = f(a).await; rest` becomes: invoke `f(a)` directly; if it has no value yet, push a frame
//! that holds the parameters of `rest` and the number of this point, with a hole for `x`.
//!
//! Afterwards the code is well-formed: each point has one place that pushes it and one that fills
//! its hole, and the two share a type, so a frame with a hole is invoked only with a value.

mod control;
mod expr;
mod frame;
mod matching;
mod variables;

use super::native::declare_probe;
use crate::ir::*;
use crate::options::Options;
use crate::tokens::hidden;
use proc_macro2::{Ident, Literal, TokenStream};

/// Longer bodies gain little from being compiled once for the start and once for resuming.
const MOST_POINTS_INLINED: usize = 4;

struct Converter<'a> {
    facts: &'a Facts,
    options: &'a Options,
    /// `let`s, without their semicolons, that the innermost statement or scope must begin with.
    declarations: Vec<TokenStream>,
    is_in_macro: bool,
    scopes_cut_short: Vec<ScopeId>,
    /// The innermost closure must declare the probe.
    has_probe: bool,
    names_made: usize,
}

/// `value` is the type that the body returns.
pub fn convert(function: &Function, value: &TokenStream, options: &Options) -> TokenStream {
    let facts = &function.facts;
    let mut converter = Converter {
        facts,
        options,
        declarations: Vec::new(),
        is_in_macro: false,
        scopes_cut_short: Vec::new(),
        has_probe: false,
        names_made: 0,
    };
    let (probe, body) = converter.in_closure(|this| this.node(&function.body));
    let (parameter, prologue) = converter.prologue();
    let inline = (facts.points.len() <= MOST_POINTS_INLINED)
        .then(|| code!(#[cfg_attr(not(debug_assertions), inline(always))]));
    code! {
        #inline
        |#parameter| {
            #prologue
            #probe
            let __cpc_result: #value;
            __cpc_result = #body;
            exit.value(__cpc_result)
        }
    }
}

fn number(value: usize) -> Literal {
    Literal::usize_unsuffixed(value)
}

/// Whether code with these points must run: the body runs normally, or resumes inside that code.
/// An earlier point cannot be wanted, since resuming there has set `at` to 0.
fn is_due(points: &Points) -> TokenStream {
    if points.is_empty() {
        return code!(at == 0);
    }
    let end = number(points.end);
    code!(at < #end)
}

fn handle(var: VarId) -> Ident {
    hidden("slot", var)
}

impl Converter<'_> {
    fn fresh(&mut self, stem: &str) -> Ident {
        self.names_made += 1;
        hidden(stem, self.names_made)
    }

    /// Prints something, and returns also the declarations that it needs before it.
    fn declaring<R>(&mut self, print: impl FnOnce(&mut Self) -> R) -> (Vec<TokenStream>, R) {
        let outer = std::mem::take(&mut self.declarations);
        let printed = print(self);
        (std::mem::replace(&mut self.declarations, outer), printed)
    }

    /// Prints a closure's body, and returns also the probe if that needs one.
    fn in_closure<R>(&mut self, print: impl FnOnce(&mut Self) -> R) -> (Option<TokenStream>, R) {
        let outer = (std::mem::take(&mut self.is_in_macro), std::mem::take(&mut self.has_probe));
        let printed = print(self);
        let probe = self.has_probe.then(declare_probe);
        (self.is_in_macro, self.has_probe) = outer;
        (probe, printed)
    }
}
