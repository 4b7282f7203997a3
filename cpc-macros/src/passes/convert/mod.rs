//! Convert: prints the body as one closure that the runtime can enter at any segment.
//!
//! `x = f(a).await; rest` becomes: invoke `f(a)` directly; if it has no value yet, push a frame
//! that holds the parameters of `rest` and the number of this point, with a hole for `x`.
//!
//! Afterwards the code is well-formed: each point has one place that pushes it and one that fills
//! its hole, and the two share a type, so a frame with a hole is invoked only with a value.

mod closure;
mod control;
mod expr;
mod fields;
mod frame;
mod invoke;
mod matching;
mod replay;

use crate::ir::{Function, Move, Points, Site, Storage, Var, VarId};
use crate::tokens::{hidden, parenthesized};
use proc_macro2::{Ident, Literal, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use std::cell::Cell;
use std::collections::{HashMap, HashSet};

/// Longer bodies gain little from being compiled once for the start and once for resuming.
const MOST_POINTS_INLINED: usize = 4;

/// A slot that is, for now, reached under another name.
#[derive(Clone)]
enum Alias {
    /// A native variable of its own name holds the value.
    Native,
    /// A closure reaches it through this place.
    Through(TokenStream),
}

struct Converter<'a> {
    function: &'a Function,
    /// The number of each slot's drop flag. Those of its sites follow it.
    flags: Vec<usize>,
    flag_count: usize,
    /// `let`s, without their semicolons, that the innermost scope for temporaries must begin with.
    declarations: Vec<TokenStream>,
    /// The transient slots that the prologue need not declare.
    declared: HashSet<VarId>,
    aliases: HashMap<VarId, Alias>,
    /// The bindings that a suspending guard reaches through a view.
    viewed: Vec<VarId>,
    /// What the closure that is being printed must capture for its undecided calls.
    kept: Vec<(VarId, closure::Prepared)>,
    is_in_closure: bool,
    /// The slots whose replay is not printed yet.
    unreplayed: Vec<VarId>,
    /// The method calls that replays repeat, by slot and site.
    calls: HashMap<(VarId, usize), invoke::Call>,
    /// A replay came before such a call, so the body must be printed once more.
    lacks_a_call: Cell<bool>,
    has_held_constant: bool,
    names_made: usize,
}

pub fn convert(function: &Function) -> TokenStream {
    let mut flag_count = 0;
    let flags = function.vars.iter().map(|var| {
        let first = flag_count;
        flag_count += if var.is_slot() { 1 + var.sites.len() } else { 0 };
        first
    });
    let mut converter = Converter {
        function,
        flags: flags.collect(),
        flag_count,
        declarations: Vec::new(),
        declared: HashSet::new(),
        aliases: HashMap::new(),
        viewed: Vec::new(),
        kept: Vec::new(),
        is_in_closure: false,
        unreplayed: Vec::new(),
        calls: HashMap::new(),
        lacks_a_call: Cell::new(false),
        has_held_constant: false,
        names_made: 0,
    };
    let (body, replays) = loop {
        converter.unreplayed =
            (0..function.vars.len()).filter(|&var| !function.vars[var].sites.is_empty()).collect();
        let body = converter.expr(&function.body);
        let replays: TokenStream = converter
            .unreplayed
            .clone()
            .into_iter()
            .map(|var| converter.define_replay(var))
            .collect();
        if !converter.lacks_a_call.take() {
            break (body, replays);
        }
    };
    let (parameter, prologue) = converter.prologue();
    let ty = function.value_type.iter();
    let inline = (function.points.len() <= MOST_POINTS_INLINED)
        .then(|| code!(#[cfg_attr(not(debug_assertions), inline(always))]));
    let (body, result) = match function.ends_in_closure {
        true => (code!(exit.value(#body)), code!(result)),
        false => (body, code!(exit.value(result))),
    };
    code! {
        #inline
        |#parameter| {
            #prologue
            let result #(: #ty)* = #body;
            #replays
            #result
        }
    }
}

/// The operand of an `.await`. The twin and the real code print it alike, with the user's spans,
/// so that rustc reports a mistake in it once.
pub fn awaited(start: Span, end: Span, call: &impl ToTokens, is_local: bool) -> TokenStream {
    let function = Ident::new(if is_local { "awaited_locally" } else { "awaited" }, start);
    let call = parenthesized(end, call.to_token_stream());
    quote_spanned!(start=> __cpc::#function #call)
}

fn number(value: impl Into<usize>) -> Literal {
    Literal::usize_unsuffixed(value.into())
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

fn guard_name(var: VarId) -> Ident {
    hidden("guard", var)
}

/// Tokens of ours that stand for the user's, so that an error in them is the same as the twin's.
fn standing_for(span: Span, tokens: TokenStream) -> TokenStream {
    let mut is_first_name = true;
    let respan = |mut token: TokenTree| {
        // The first name is a local of ours, which must keep its hygiene.
        if matches!(token, TokenTree::Ident(_)) && std::mem::take(&mut is_first_name) {
            return parenthesized(span, token.into());
        }
        token.set_span(span);
        token.into()
    };
    parenthesized(span, tokens.into_iter().map(respan).collect())
}

impl Converter<'_> {
    fn fresh(&mut self, stem: &str) -> Ident {
        self.names_made += 1;
        hidden(stem, self.names_made)
    }

    fn is_slot(&self, var: VarId) -> bool {
        self.function.vars[var].storage != Storage::Native && !self.aliases.contains_key(&var)
    }

    fn site_flag(&self, var: VarId, site: usize) -> TokenStream {
        let index = number(self.flags[var] + 1 + site);
        code!(flags.at(#index))
    }

    /// The handle with the frame's type. Lifetimes in that type outlive the body, so a slot that may
    /// hold a shorter borrow has a second handle for its uses.
    fn stored(&self, var: VarId) -> Ident {
        let Var { may_borrow_later, storage, .. } = &self.function.vars[var];
        if *may_borrow_later && *storage != Storage::Transient {
            hidden("stored", var)
        } else {
            handle(var)
        }
    }

    /// Drops the slot's value when it goes out of scope.
    fn guard(&self, var: VarId) -> TokenStream {
        let (slot, sites) = (self.stored(var), self.function.vars[var].sites.len());
        if sites == 0 {
            return code!(#slot.guard());
        }
        let (replay, first, end) = (
            hidden("replay", var),
            number(self.flags[var] + 1),
            number(self.flags[var] + 1 + sites),
        );
        // rustc drops an array in another order if any pattern can move from it, so the replay must run.
        let is_slice = |site: &Site| matches!(&site.how, Move::Pattern { pattern, .. } if crate::tokens::has_slice(&pattern.pat));
        let always_replays = self.function.vars[var].sites.iter().any(is_slice);
        code!(#slot.guard_parts(#replay, flags, [#first, #end], #always_replays))
    }

    fn declare_guard(&self, var: VarId) -> TokenStream {
        let (name, guard) = (guard_name(var), self.guard(var));
        code!(let #name = #guard)
    }

    /// Prints something, and returns also the declarations that it needs before it.
    fn declaring(
        &mut self,
        print: impl FnOnce(&mut Self) -> TokenStream,
    ) -> (Vec<TokenStream>, TokenStream) {
        let outer = std::mem::take(&mut self.declarations);
        let tokens = print(self);
        (std::mem::replace(&mut self.declarations, outer), tokens)
    }
}
