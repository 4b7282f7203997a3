//! Closures and `async` blocks, and what they capture.

use super::{PLAIN, Resolver, scan};
use crate::ir::{
    Access, Capture, Closure, Expr, Extent, Key, Kind, PathStep, Template, UseId, VarId,
};
use crate::tokens::contains_ident;
use proc_macro2::TokenStream;
use quote::ToTokens;
use std::rc::Rc;
use syn::Expr as Syntax;

/// Functions that take a closure by an `Fn` trait, mostly `FnOnce`. The names decide only whether a
/// closure that consumes a variable compiles, and never what it does.
const CALLERS: [&str; 24] = [
    "and_then",
    "blocking",
    "catch_unwind",
    "get_or_init",
    "get_or_insert_with",
    "inspect",
    "inspect_err",
    "is_err_and",
    "is_none_or",
    "is_ok_and",
    "is_some_and",
    "map",
    "map_err",
    "map_or",
    "map_or_else",
    "ok_or_else",
    "or_else",
    "or_insert_with",
    "or_insert_with_key",
    "spawn",
    "spawn_blocking",
    "then",
    "unwrap_or_else",
    "with_context",
];

/// Lets the closures among these arguments own what they consume, unless they are staged.
pub fn let_closures_own<'a>(
    callee: &syn::Ident,
    arguments: impl DoubleEndedIterator<Item = &'a mut Expr>,
) {
    if CALLERS.iter().any(|name| callee == name) {
        for argument in arguments.rev().take_while(|argument| !argument.suspends()) {
            let_own_if_closure(argument);
        }
    }
}

pub fn let_own_if_closure(expr: &mut Expr) {
    match &mut expr.kind {
        Kind::Closure(closure) => closure.may_own = true,
        Kind::Op(op) if op.is_parentheses() => expr.for_each_child(let_own_if_closure),
        _ => {}
    }
}

/// Whether its types are all written, or its value is of a kind that is never coerced.
fn is_typed_alone(expr: &Syntax) -> bool {
    let Syntax::Closure(closure) = expr else { return true };
    let is_vague = |ty: &syn::Type| contains_ident(ty.to_token_stream(), &|word| word == "_");
    let is_typed =
        |input: &syn::Pat| matches!(input, syn::Pat::Type(typed) if !is_vague(&typed.ty));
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
                !is_vague(ty) && !ty.to_token_stream().to_string().contains('&')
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
            (closure.is_typed_alone, closure.may_own) = (is_typed_alone, is_block);
            // For these a probe of the type is cheaper, but it cannot tell whether a future is `Copy`.
            let is_whole_read = |&usage: &UseId| {
                self.uses[usage].access == Access::Read && self.uses[usage].key == Key::default()
            };
            closure.lone_uses.retain(|usage| is_block || !is_whole_read(usage));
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
        let is_lone = |&usage: &UseId, uses: &[UseId]| {
            uses.iter().all(|&other| {
                other == usage || !self.uses[other].key.overlaps(&self.uses[usage].key)
            })
        };
        let lone_uses = used
            .iter()
            .flat_map(|(_, uses)| uses.iter().copied().filter(|usage| is_lone(usage, uses)))
            .collect();
        let captures =
            used.into_iter().map(|(var, uses)| self.capture(var, &uses, is_move)).collect();
        Kind::Closure(Box::new(Closure {
            is_move,
            needs_context,
            is_typed_alone: false,
            may_own: false,
            lone_uses,
            captures,
            body,
            template,
        }))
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
