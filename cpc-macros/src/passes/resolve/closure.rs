//! Closures and `async` blocks, and what they capture.

use super::twin::{When, watched};
use super::{PLAIN, Resolver, scan};
use crate::ir::*;
use crate::passes::boxing::read_as_call;
use crate::tokens::{contains_ident, first_span, has_placeholder, last_span};
use proc_macro2::TokenStream;
use quote::ToTokens;
use std::rc::Rc;
use syn::Expr as Syntax;

/// Functions that call a closure at once, and those that may keep it. All take it by an `Fn` trait.
/// Names decide only whether a closure that consumes a variable compiles, and never what it does.
const CALLERS: [&str; 15] = [
    "blocking",
    "catch_unwind",
    "get_or_init",
    "get_or_insert_with",
    "is_err_and",
    "is_none_or",
    "is_ok_and",
    "is_some_and",
    "map_or",
    "map_or_else",
    "ok_or_else",
    "or_insert_with",
    "or_insert_with_key",
    "unwrap_or_else",
    "with_context",
];
const KEEPERS: [&str; 4] = ["and_then", "map", "map_err", "or_else"];

/// Lets the closures among these arguments consume, unless they are staged.
pub fn let_closures_consume<'a>(
    callee: &syn::Ident,
    arguments: impl DoubleEndedIterator<Item = &'a mut Expr>,
) {
    let is_in = |names: &[&str]| names.iter().any(|name| callee == name);
    if is_in(&CALLERS) || is_in(&KEEPERS) {
        for argument in arguments.rev().take_while(|argument| !argument.suspends()) {
            let_consume(argument, if is_in(&CALLERS) { Receivers::All } else { Receivers::Likely });
        }
    }
}

pub fn let_consume(expr: &mut Expr, receivers: Receivers) {
    if let Kind::Closure(closure) = &mut expr.without_parentheses().kind {
        closure.receivers = receivers;
    }
}

pub fn is_named_as_consuming(method: &syn::Ident) -> bool {
    let name = method.to_string();
    ["into", "try_into", "unwrap", "expect"].iter().any(|stem| {
        name.strip_prefix(stem).is_some_and(|rest| rest.is_empty() || rest.starts_with('_'))
    })
}

/// Whether its types are all written, or its value is of a kind that is never coerced.
fn is_typed_alone(expr: &Syntax) -> bool {
    let Syntax::Closure(closure) = expr else { return true };
    let is_typed =
        |input: &syn::Pat| matches!(input, syn::Pat::Type(typed) if !has_placeholder(&typed.ty));
    let tail = match scan::peel(&closure.body) {
        Syntax::Block(body) if body.label.is_none() => match body.block.stmts.last() {
            Some(syn::Stmt::Expr(tail, None)) => Some(tail),
            Some(syn::Stmt::Macro(tail)) if tail.semi_token.is_none() => return false,
            _ => None,
        },
        tail => Some(tail),
    };
    closure.inputs.iter().all(is_typed)
        && match &closure.output {
            syn::ReturnType::Type(_, ty) => {
                !has_placeholder(ty) && !ty.to_token_stream().to_string().contains('&')
            }
            syn::ReturnType::Default => {
                tail.is_none_or(|tail| matches!(tail, Syntax::Binary(_) | Syntax::Async(_)))
                    && !contains_ident(closure.body.to_token_stream(), &|word| word == "return")
            }
        }
}

impl Resolver<'_> {
    pub(super) fn closure(&mut self, expr: &mut Syntax) -> Kind {
        let (header, is_move) = match &*expr {
            Syntax::Closure(closure) => {
                let syn::ExprClosure {
                    lifetimes,
                    asyncness,
                    capture,
                    inputs_begin,
                    inputs,
                    inputs_end,
                    output,
                    ..
                } = closure;
                (
                    code!(#lifetimes #asyncness #capture #inputs_begin #inputs #inputs_end #output),
                    capture.is_some(),
                )
            }
            Syntax::Async(syn::ExprAsync { async_token, capture, .. }) => {
                (code!(#async_token #capture), capture.is_some())
            }
            _ => unreachable!("the caller matched it"),
        };
        let template = Rc::new(move |parts: &[TokenStream]| code!(#header #(#parts)*));
        let needs_context = matches!(expr, Syntax::Closure(closure) if closure.inputs.iter().any(|input| !matches!(input, syn::Pat::Type(_))));
        let (is_typed_alone, is_block) = (is_typed_alone(expr), matches!(expr, Syntax::Async(_)));
        let mut kind = self.capturing(is_move, needs_context, template, |this| match expr {
            Syntax::Closure(closure) => {
                closure.inputs.iter().for_each(|input| drop(this.pattern(input, false, None)));
                if closure.asyncness.is_none()
                    && let Some(span) = scan::await_in(closure.body.to_token_stream())
                {
                    this.error(span, "a closure cannot suspend: use a `for` loop, or make the closure return a `cps_block!`");
                }
                this.expr(&mut closure.body, PLAIN)
            }
            Syntax::Async(block) => this.block(&mut block.block, TokenStream::new(), PLAIN),
            _ => unreachable!("it was matched above"),
        });
        if let Kind::Closure(closure) = &mut kind {
            closure.is_typed_alone = is_typed_alone;
            closure.receivers = if is_block { Receivers::Likely } else { Receivers::None };
        }
        kind
    }

    /// Resolves a body that runs later, and collects the variables that it uses.
    pub(super) fn capturing(
        &mut self,
        is_move: bool,
        needs_context: bool,
        template: Template,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> Kind {
        let (first_var, first_use) = (self.vars.len(), self.uses.len());
        let targets = std::mem::take(&mut self.targets);
        if self.closure_depth == 0 {
            self.first_var_in_closure = first_var;
        }
        self.closure_depth += 1;
        let body = self.optional(|this| this.scoped(body));
        self.closure_depth -= 1;
        self.targets = targets;

        let mut used: Vec<(VarId, Vec<UseId>)> = Vec::new();
        for (usage, found) in self.uses.iter().enumerate().skip(first_use) {
            if found.var < first_var && !found.needs.is_empty() {
                match used.iter_mut().find(|(var, _)| *var == found.var) {
                    Some((_, uses)) => uses.push(usage),
                    None => used.push((found.var, vec![usage])),
                }
            }
        }
        let lone_uses = self.lone_uses(&used);
        let captures =
            used.into_iter().map(|(var, uses)| self.capture(var, &uses, is_move)).collect();
        Kind::Closure(Box::new(Closure {
            is_move,
            needs_context,
            is_typed_alone: false,
            receivers: Receivers::None,
            lone_uses,
            captures,
            body,
            template,
        }))
    }

    /// `used` has each captured variable's uses, in the order of first use. That is also the order
    /// of drops, so a use must not come after the first one of a later variable.
    fn lone_uses(&self, used: &[(VarId, Vec<UseId>)]) -> Vec<UseId> {
        let mut lone = Vec::new();
        for (position, (_, uses)) in used.iter().enumerate() {
            let next = used.get(position + 1).map_or(UseId::MAX, |(_, uses)| uses[0]);
            let is_lone = |&usage: &UseId| {
                let is_apart = |&other: &UseId| {
                    other == usage || !self.uses[other].key.overlaps(&self.uses[usage].key)
                };
                usage < next && self.consumable.contains(&usage) && uses.iter().all(is_apart)
            };
            lone.extend(uses.iter().copied().filter(is_lone));
        }
        lone
    }

    /// Notes a use inside a closure that may consume a slot, or a field of one. `expr` is the call
    /// of `place`, or `place` itself if `is_read`.
    ///
    /// If it becomes an undecided call, the real closure reaches the slot whenever it runs. So the
    /// twin's closure must borrow or own that very place, and not just what it points to.
    pub(super) fn may_consume(
        &mut self,
        expr: &mut Syntax,
        place: &Place,
        is_read: bool,
        is_likely: bool,
    ) {
        let Root::Var { var, usage: Some(usage), ref name } = place.root else { return };
        let is_shallow = matches!(place.steps[..], [] | [Step::Path(PathStep::Field(..))]);
        let variable = &self.vars[var];
        // An opaque value would show its callers the real closure's auto traits.
        if self.closure_depth != 1
            || !is_shallow
            || !variable.is_slot()
            || variable.shape != Shape::Unknown
            || self.has_opaque_value
        {
            return;
        }
        // The item of a loop is often a reference, in a closure that is kept for after the loop.
        self.uses[usage].is_likely_move = is_likely && !variable.is_item;
        self.consumable.push(usage);
        let name =
            if name == "__self" { syn::Ident::new("self", name.span()) } else { name.clone() };
        let borrowed = PathStep::follow(&place.path(), name.into_token_stream());
        let spans = [first_span(expr), last_span(expr)];
        self.edit(
            expr,
            When::Undecided(Undecided::InClosure(usage)),
            TokenStream::new(),
            move |used| {
                let used = if is_read { read_as_call(&used) } else { used };
                watched(spans, code!({ let _ = &raw const #borrowed; }), used)
            },
        );
    }

    fn capture(&mut self, var: VarId, uses: &[UseId], is_move: bool) -> Capture {
        let whole = Key::default();
        // A `move` closure captures a pointer, and not what it points to.
        let fields = |usage: UseId| -> Vec<PathStep> {
            self.paths[usage]
                .iter()
                .take_while(|step| matches!(step, PathStep::Field(..)))
                .cloned()
                .collect()
        };
        let is_destructured =
            |usage: UseId| !self.uses[usage].needs.contains(&self.uses[usage].key);
        let extent =
            if uses.iter().any(|&usage| fields(usage).is_empty() && !is_destructured(usage)) {
                Extent::Whole
            } else if uses.iter().any(|&usage| is_destructured(usage)) {
                Extent::Unknown
            } else {
                Extent::Fields(uses.iter().map(|&usage| fields(usage)).collect())
            };
        let is_read = uses
            .iter()
            .any(|&usage| self.uses[usage].access == Access::Read && self.uses[usage].key == whole);
        // To a closure around this one, a capture by `move` is a use by value.
        let takes_whole = is_move && matches!(extent, Extent::Whole) && self.closure_depth > 0;
        let usage =
            self.add_use(var, if takes_whole { Access::Read } else { Access::Mention }, Vec::new());
        Capture { var, usage, extent, is_read, staged: None }
    }
}
