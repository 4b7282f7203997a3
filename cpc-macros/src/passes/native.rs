//! Prints the tree for rustc to transform: as the body of a pinned function, or the twin of a lifted one.

use super::tail::{self, Needs};
use crate::ir::*;
use crate::options::{Mobility, Options};
use crate::tokens::{delimited, hidden, line_of, ours, parenthesized, runnable_name};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Twin,
    Pinned,
}

pub struct Printed {
    /// Declarations for outside the `async` block, and for its top.
    pub outer: TokenStream,
    pub inner: TokenStream,
    pub body: TokenStream,
}

struct Printer<'a> {
    facts: &'a Facts,
    options: &'a Options,
    role: Role,
    /// Without it, rustc is not asked whether tail calls borrow, so another copy must ask.
    checks_tails: bool,
    /// The temporaries whose types a tail call depends on.
    watched: Vec<VarId>,
    /// For each point, what is called on its call.
    tails: Vec<TokenStream>,
    outer: TokenStream,
}

pub fn print(
    function: &Function,
    options: &Options,
    role: Role,
    checks_tails: bool,
) -> syn::Result<Printed> {
    let facts = &function.facts;
    let mut printer = Printer {
        facts,
        options,
        role,
        checks_tails,
        watched: Vec::new(),
        tails: Vec::new(),
        outer: TokenStream::new(),
    };
    for (position, point) in facts.points.iter().enumerate() {
        let tail = if point.is_tail { printer.tail(position, point)? } else { TokenStream::new() };
        printer.tails.push(tail);
    }
    let witnesses = printer.watched.iter().map(|&var| hidden("held", var));
    let probe = facts.points.iter().any(|point| point.is_in_macro).then(declare_probe);
    let indices = &facts.indices;
    let inner = code!(#(let #witnesses = __cpc::Witness::NEW;)* #(#[allow(unused_mut)] let mut #indices;)* #probe);
    Ok(Printed { body: printer.node(&function.body), inner, outer: printer.outer })
}

fn probe_name() -> Ident {
    Ident::new("_this_macro_makes_a_closure_so_use_cps_pinned_or_into_future", Span::mixed_site())
}

pub fn declare_probe() -> TokenStream {
    let name = probe_name();
    code!(#[allow(unused_mut)] let mut #name: ();)
}

/// `value`, where a macro must not put it in a closure or an `async` block. Neither can capture a
/// variable that may be uninitialised, so rustc refuses that.
pub fn probed(value: TokenStream) -> TokenStream {
    let name = probe_name();
    code!(({ if false { #name = (); } #value }))
}

/// The operand of an `.await`. The twin and the real code print it alike, with the user's spans,
/// so that rustc reports a mistake in it once.
pub fn awaited(point: &Point, call: TokenStream, options: &Options) -> TokenStream {
    let function = Ident::new(
        if options.mobility == Mobility::Send { "awaited" } else { "awaited_locally" },
        point.start,
    );
    let call = parenthesized(point.span, call);
    quote_spanned!(point.start=> __cpc::#function #call)
}

/// The value of an `.await`, likewise. The type that its context expects stays outside.
pub fn value_of(point: &Point, value: TokenStream) -> TokenStream {
    let value = parenthesized(point.start, code!(#value,));
    quote_spanned!(point.span=> #value.0)
}

/// Whether the real code has something else in place of one of these uses.
pub fn is_rewritten(facts: &Facts, uses: &std::ops::Range<UseId>) -> bool {
    uses.clone()
        .any(|usage| facts.uses[usage].form != Form::Native || facts.var_of(usage).name == "self")
}

/// Our span makes a closure that borrows slots capture as in edition 2024, in any crate. In edition
/// 2018 it would borrow the references that the real code gives it.
pub fn modernised(facts: &Facts, id: usize, closure: TokenStream) -> TokenStream {
    let borrows = facts.uses[facts.closures[id].uses.clone()]
        .iter()
        .any(|usage| usage.closure == Some(id) && usage.form != Form::Native);
    let mut tokens: Vec<_> = closure.into_iter().collect();
    if let Some(first) = tokens.first_mut().filter(|_| borrows) {
        first.set_span(ours(first.span()));
    }
    tokens.into_iter().collect()
}

/// A witness with the type of `witness`, which is not evaluated, and so keeps nothing borrowed.
fn in_dead_code(witness: TokenStream) -> TokenStream {
    code!(({
        #[allow(unreachable_code)]
        let witness = if false { __cpc::unreachable(); #witness } else { __cpc::Witness::NEW };
        witness
    }))
}

impl Printer<'_> {
    fn witness(&mut self, point: &Point, id: VarId) -> Option<TokenStream> {
        let (var, vars) = (&self.facts.vars[id], &self.facts.vars);
        match var.origin {
            Origin::Variable => {
                let is_shadowed = self
                    .facts
                    .in_scope_at(point)
                    .any(|other| other > id && vars[other].name == var.name);
                let name = &var.name;
                (!is_shadowed).then(|| in_dead_code(code!(__cpc::Witness::of(&#name))))
            }
            Origin::Temporary if var.has_value => {
                if !self.watched.contains(&id) {
                    self.watched.push(id);
                }
                Some(in_dead_code(hidden("held", id).into_token_stream()))
            }
            _ => None,
        }
    }

    fn tail(&mut self, position: usize, point: &Point) -> syn::Result<TokenStream> {
        let (facts, span, is_demanded) =
            (self.facts, ours(point.span), self.options.demands_tail_calls);
        let needs = Needs::at(facts, point);
        let (mut tail, mut conditions, mut is_known) =
            (TokenStream::new(), Vec::new(), !facts.is_incomplete);
        if self.role == Role::Pinned && (is_demanded || !needs.is_lending) {
            for &var in &needs.inert {
                let (heirs, witness) = (
                    tail::heirs(facts, point, var, &mut |heir| self.witness(point, heir)),
                    self.witness(point, var),
                );
                is_known &= witness.is_some();
                let method = Ident::new(
                    if is_demanded { "must_not_outlive_a_tail_call" } else { "leaves_nothing" },
                    span,
                );
                conditions
                    .extend(witness.map(|witness| quote_spanned!(span=> #witness.#method(#heirs))));
            }
            for &var in needs.moved.iter().filter(|_| !is_demanded) {
                let witness = self.witness(point, var);
                is_known &= witness.is_some();
                conditions.extend(witness.map(|witness| code!(#witness.has_drop())));
            }
            if is_demanded && !is_known {
                let message = "#[cps(tail)] cannot tell what is left to drop here: give each variable in scope a name of its own, and leave any `for` first";
                return Err(syn::Error::new(point.span, message));
            }
            tail = code!(.in_tail(value, true #(&& #conditions)*));
            // Temporaries may be watched for nothing, which does no harm.
            if !is_known {
                return Ok(TokenStream::new());
            }
        }
        if self.checks_tails && (is_demanded || !tail.is_empty()) {
            let witness = hidden("tail", position);
            self.outer.extend(code!(let #witness = __cpc::Witness::NEW;));
            tail.extend(quote_spanned!(span=> .borrows_no_local(#witness)));
        }
        tail.extend(is_demanded.then(|| quote_spanned!(span=> .needs_no_coercion(value))));
        Ok(tail)
    }

    fn suspension(&self, node: &Node, number: usize, is_like_real_code: bool) -> TokenStream {
        let (point, tail) = (&self.facts.points[number - 1], &self.tails[number - 1]);
        let (line, call) =
            (line_of(point.span), awaited(point, self.node(&node.parts[0]), self.options));
        let link = if point.is_in_macro { probed(code!(link)) } else { code!(link) };
        let (link, arguments) = (
            parenthesized(point.start, link),
            parenthesized(ours(point.span), code!(#line, #call)),
        );
        let suspend = quote_spanned!(point.span=> .await);
        let awaited = code!(#link.wait #arguments #tail #suspend);
        node.fill([match is_like_real_code {
            true => value_of(point, awaited),
            // A macro that looks at its tokens must find no `.await` to move elsewhere.
            false if point.is_in_macro => code!((#awaited)),
            false => awaited,
        }])
    }

    fn node(&self, node: &Node) -> TokenStream {
        let (facts, is_twin) = (self.facts, self.role == Role::Twin);
        let plain = || node.fill(node.parts.iter().map(|part| self.node(part)));
        match &node.kind {
            Kind::Await(number) => self.suspension(node, *number, is_twin),
            // Clippy would call the twin's tuple there an unnecessary operation.
            Kind::Scope(_, Position::Statement) if let Kind::Await(number) = node.parts[0].kind => {
                node.fill([self.suspension(&node.parts[0], number, false)])
            }
            Kind::Root(usage) => {
                let (id, var, plain) = (facts.uses[*usage].var, facts.var_of(*usage), plain());
                let span = ours(var.name.span());
                match var.origin {
                    // Extended or promoted, it could be borrowed for longer than its slot lasts.
                    Origin::Temporary
                        if is_twin
                            && var.is_fixed
                            && matches!(
                                facts.uses[*usage].access,
                                Access::Borrow | Access::Match(_)
                            ) =>
                    {
                        let borrow = quote_spanned!(span=> &mut __cpc::Taken(#plain).value());
                        parenthesized(
                            var.name.span(),
                            quote_spanned!(span=> *__cpc::Taken(#borrow).value()),
                        )
                    }
                    Origin::Temporary if is_twin && var.is_fixed => {
                        quote_spanned!(span=> __cpc::Taken(#plain).value())
                    }
                    Origin::Temporary if self.watched.contains(&id) => {
                        let witness = in_dead_code(hidden("held", id).into_token_stream());
                        code!(#witness.is(#plain))
                    }
                    Origin::Variable
                        if is_twin
                            && var.is_slot()
                            && facts.uses[*usage].is_of_copy
                            && var.name == "self" =>
                    {
                        runnable_name(&var.name).into_token_stream()
                    }
                    // A macro must take the same rule as for the real code, which has no name here.
                    Origin::Variable
                        if is_twin
                            && facts.uses[*usage].is_in_macro
                            && facts.uses[*usage].form != Form::Native =>
                    {
                        parenthesized(ours(facts.uses[*usage].span), plain)
                    }
                    _ => plain,
                }
            }
            Kind::Closure(closure) if is_twin => {
                self.closure(&facts.closures[*closure], modernised(facts, *closure, plain()))
            }
            Kind::Match(arms) if is_twin => self.guards_first(node, arms, plain()),
            Kind::Grouped(uses) if is_twin && is_rewritten(facts, uses) => {
                parenthesized(Span::mixed_site(), plain())
            }
            Kind::Extra(uses, is_wanted)
                if !(*is_wanted || is_twin && is_rewritten(facts, uses)) =>
            {
                TokenStream::new()
            }
            // As an expression it can declare nothing, so nothing of it is left at a tail call.
            Kind::Declarer(var)
                if self.options.demands_tail_calls
                    && facts.points_over(*var).iter().any(|point| point.is_tail) =>
            {
                let call = self.node(&node.parts[0].parts[0]);
                code!((#call);)
            }
            _ => plain(),
        }
    }

    /// A match in two stages has all its guards before its bodies. So that rustc infers the same types,
    /// the twin gets them first too, in arms that never match.
    fn guards_first(&self, node: &Node, arms: &[Arm], printed: TokenStream) -> TokenStream {
        let (mut parts, mut copies) = (node.parts[1..].iter(), TokenStream::new());
        let has_slots =
            |arm: &Arm| arm.pattern.bindings.clone().any(|var| self.facts.vars[var].is_slot());
        let is_staged = node.parts[1..].iter().any(Node::suspends)
            || arms.iter().any(has_slots)
            || node.parts[0]
                .root()
                .is_some_and(|usage| self.facts.uses[usage].form == Form::Select);
        if !is_staged || !arms.iter().skip(1).any(|arm| arm.has_guard) {
            return printed;
        }
        for arm in arms {
            if let Some(guard) = arm.has_guard.then(|| parts.next()).flatten() {
                let (pat, guard) = (&arm.pattern.pat, self.node(guard));
                copies.extend(code! {
                    #[allow(warnings, unused, clippy::all, clippy::pedantic)]
                    #pat if __cpc::is_none(&__cpc::Some(())) && { __cpc::unreachable(); #guard } => __cpc::unreachable(),
                });
            }
            parts.next();
        }
        let mut tokens = Vec::from_iter(printed);
        let Some(TokenTree::Group(braces)) = tokens.pop() else {
            unreachable!("a match ends in braces")
        };
        let own = braces.stream();
        let braces = delimited(Delimiter::Brace, braces.span(), code!(#copies #own));
        code!(#(#tokens)* #braces)
    }

    /// The real code takes each slot whole before it makes a `move` closure, so the twin does too.
    fn closure(&self, closure: &Closure, printed: TokenStream) -> TokenStream {
        let take = |&id: &UseId| {
            let (usage, var) = (&self.facts.uses[id], self.facts.var_of(id));
            let (name, copy) = (&var.name, runnable_name(&var.name));
            let source = if usage.is_of_copy { &copy } else { name };
            let inner = || {
                self.facts.uses[closure.uses.clone()]
                    .iter()
                    .filter(|inner| inner.var == usage.var && inner.is_of_copy)
            };
            let only_reads = inner().count() > 0
                && inner().all(|inner| matches!(inner.access, Access::Value | Access::Argument(_)));
            // Otherwise the variable's own `mut` would be linted as unused.
            let touch = (var.is_mut && !var.is_inherited && !only_reads && usage.closure.is_none())
                .then(|| code!(let _ = &mut #source;));
            let mutability = var.is_mut.then(|| code!(mut));
            var.is_slot().then(|| code!(#touch #[allow(unused_mut, clippy::redundant_locals)] let #mutability #copy = #source;))
        };
        let takes: Vec<TokenStream> = closure.moves.iter().filter_map(take).collect();
        if takes.is_empty() { printed } else { code!(({ #(#takes)* #printed })) }
    }
}
