//! Closures, `async` blocks and cps blocks.

use super::control::sides;
use super::expr::cut;
use super::{Context, PLAIN, Resolver};
use crate::ir::*;
use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::Expr;
use syn::parse::Parser;
use syn::visit_mut::VisitMut;

/// Whether a `move` closure with this use takes the whole variable. It takes fields one by one, but
/// stops at a dereference or an index, and a pattern may need only a part. A macro may ignore its argument.
fn captures_whole(usage: &Use) -> bool {
    !usage.is_in_macro
        && !matches!(usage.path.first(), Some(Step::Field(_)))
        && !matches!(usage.access, Access::Match(_) | Access::Capture | Access::Unknown)
}

impl Resolver {
    fn add_closure(&mut self) -> usize {
        let first = self.facts.uses.len();
        self.facts.closures.push(Closure {
            uses: first..first,
            moves: Vec::new(),
            is_typed_later: false,
            first_var_around: self.context.first_var,
        });
        self.facts.closures.len() - 1
    }

    pub(super) fn closure(&mut self, mut expr: Expr) -> Node {
        let (id, first_var, jumps) = (self.add_closure(), self.facts.vars.len(), self.jumps);
        let context = Context {
            closure: self.context.closure.or(Some((id, self.region, self.temporaries))),
            first_var,
            ..Context::default()
        };
        let (is_move, shell, body) = self.within(context, |this| {
            this.optional(|this| {
                this.scoped(|this| match &mut expr {
                    Expr::Closure(closure) => {
                        closure.inputs.iter().for_each(|input| drop(this.bind(input, 0..0)));
                        let body = this.scope_of(Position::Bare, |this| this.value(cut(&mut closure.body), PLAIN));
                        // With a return type, syn would put the hole in braces.
                        let syn::ExprClosure { attrs, lifetimes, constness, asyncness, capture, inputs_begin, inputs, inputs_end, output, .. } = closure;
                        let head = code!(#(#attrs)* #lifetimes #constness #asyncness #capture #inputs_begin #inputs #inputs_end #output);
                        (capture.is_some(), head, body)
                    }
                    Expr::Async(syn::ExprAsync { attrs, async_token, capture, block, .. }) => {
                        let (outer, inner) = sides(attrs);
                        let block = syn::Block { brace_token: block.brace_token, stmts: std::mem::take(&mut block.stmts) };
                        (capture.is_some(), code!(#outer #async_token #capture), this.block(block, TokenStream::new(), inner, PLAIN))
                    }
                    _ => unreachable!("the caller matched it"),
                })
            })
        });
        self.jumps = jumps;
        if is_move {
            self.take_captures(id, first_var);
        }
        self.facts.closures[id].uses.end = self.facts.uses.len();
        let hole = hole();
        Node::new(Kind::Closure(id), code!(#shell #hole), vec![body])
    }

    /// To the code around it, a `move` closure is one use by value of each variable that it names.
    fn take_captures(&mut self, closure: usize, first_var: VarId) {
        let mut captures: Vec<(VarId, Span, bool)> = Vec::new();
        let inner = &mut self.facts.uses[self.facts.closures[closure].uses.start..];
        for usage in inner.iter_mut().filter(|usage| usage.var < first_var && !usage.is_of_copy) {
            usage.is_of_copy = true;
            let is_whole =
                captures_whole(usage) || !self.facts.vars[usage.var].shape.may_need_drop();
            match captures.iter_mut().find(|(var, ..)| *var == usage.var) {
                Some((.., was_whole)) => *was_whole |= is_whole,
                None => captures.push((usage.var, usage.span, is_whole)),
            }
        }
        for (var, span, is_whole) in captures {
            let usage = self.add_use(
                var,
                span,
                if is_whole { Access::Value } else { Access::Capture },
                Vec::new(),
            );
            self.facts.closures[closure].moves.push(usage);
        }
    }

    /// `cps_block!` takes each variable that it names, whole. Its tokens stay as they are.
    pub(super) fn nested_block(&mut self, call: &syn::Macro, attributes: TokenStream) -> Node {
        let (id, stmts) =
            (self.add_closure(), syn::Block::parse_within.parse2(call.tokens.clone()));
        let mut stmts = stmts.unwrap_or_default();
        stmts.iter_mut().for_each(|statement| crate::choice::Expander.visit_stmt_mut(statement));
        if super::unknown::has_attribute(call.tokens.clone()) {
            self.facts.refuse(crate::tokens::first_span(call), "an attribute in the body");
            self.facts.is_incomplete = true;
        }
        let taken = super::free_variables(&syn::Block { brace_token: Default::default(), stmts });
        for name in &taken {
            match self.lookup(name) {
                Some(var) => {
                    // The real code has `self` under another name.
                    let usage = self.add_use(
                        var,
                        name.span(),
                        if name == "self" { Access::Unknown } else { Access::Value },
                        Vec::new(),
                    );
                    self.facts.closures[id].moves.push(usage);
                }
                None => self.note_other(name),
            }
        }
        self.mention(call.tokens.clone(), &taken);
        let call = call.to_token_stream();
        Node::leaf(Kind::Closure(id), code!(#attributes #call))
    }
}
