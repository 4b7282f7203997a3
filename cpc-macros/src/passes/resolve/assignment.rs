//! Assignments, including those that destructure.

use super::block::{plain_let, scope};
use super::expr::keep_grouping;
use super::twin::{When, passed};
use super::{PLAIN, Resolver, scan};
use crate::ir::{Access, Block, Kind, Statement};
use crate::tokens::hidden;
use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::Expr as Syntax;
use syn::parse::Parser;

impl Resolver<'_> {
    pub(super) fn assign(&mut self, assign: &mut syn::ExprAssign) -> Kind {
        keep_grouping(&mut assign.left);
        let equals = assign.eq_token.to_token_stream();
        if !is_assignee_pattern(&assign.left) {
            let value = self.expr(&mut assign.right, PLAIN);
            let target = self.place(&mut assign.left, Access::Assign, false);
            let is_slot =
                target.steps.is_empty() && target.var().is_some_and(|var| self.vars[var].is_slot());
            if is_slot && self.closure_depth == 0 {
                self.edit(&mut assign.right, When::Always, TokenStream::new(), passed);
            }
            return Kind::Assign(Box::new(self.changed(target)), equals, Box::new(value));
        }
        // As rustc does: `{ let (first, second) = value; a = first; b = second; }`
        let crosses = self.suspends(&assign.left);
        let place = self.extending_place(&mut assign.right, Access::Destructure, false);
        let mut targets = Vec::new();
        let pat = assignee_pattern(&mut assign.left, &mut targets, self.vars.len());
        let Ok(pat) = syn::Pat::parse_single.parse2(pat) else {
            self.error(assign.eq_token.span, "a cps function cannot assign to this");
            return Kind::Tokens { tokens: TokenStream::new(), is_inert: false };
        };
        self.scoped(|this| {
            let mut pattern = this.pattern(&pat, crosses, None);
            this.matched(&place, &mut pattern);
            let mut statements = vec![plain_let(pattern, place, crosses)];
            for (name, target) in targets {
                let assignment = this.node(|this| {
                    let value = this.expr(&mut syn::parse_quote!(#name), PLAIN);
                    Kind::Assign(
                        Box::new(this.place(target, Access::Assign, false)),
                        equals.clone(),
                        Box::new(value),
                    )
                });
                statements.push(Statement::Expr { expr: scope(assignment), has_semicolon: true });
            }
            Kind::Block(Block {
                prefix: TokenStream::new(),
                braces: Span::mixed_site(),
                statements,
                tail: None,
            })
        })
    }
}

fn is_assignee_pattern(target: &Syntax) -> bool {
    matches!(
        scan::peel(target),
        Syntax::Tuple(_)
            | Syntax::Array(_)
            | Syntax::Struct(_)
            | Syntax::Call(_)
            | Syntax::Infer(_)
    )
}

/// The pattern for the left side of a destructuring assignment, with a new name for each target.
fn assignee_pattern<'e>(
    target: &'e mut Syntax,
    targets: &mut Vec<(syn::Ident, &'e mut Syntax)>,
    salt: usize,
) -> TokenStream {
    let is_rest =
        matches!(target, Syntax::Range(range) if range.start.is_none() && range.end.is_none());
    if !is_rest && !is_assignee_pattern(target) {
        let name = hidden(&format!("assigned{salt}_"), targets.len());
        targets.push((name.clone(), target));
        return name.into_token_stream();
    }
    let mut each = |exprs: &mut dyn Iterator<Item = &'e mut Syntax>| -> Vec<TokenStream> {
        exprs.map(|expr| assignee_pattern(expr, targets, salt)).collect()
    };
    match target {
        Syntax::Paren(paren) => each(&mut [&mut *paren.expr].into_iter()).remove(0),
        Syntax::Group(group) => each(&mut [&mut *group.expr].into_iter()).remove(0),
        Syntax::Tuple(tuple) => {
            let parts = each(&mut tuple.elems.iter_mut());
            code!((#(#parts,)*))
        }
        Syntax::Array(array) => {
            let parts = each(&mut array.elems.iter_mut());
            code!([#(#parts,)*])
        }
        Syntax::Call(call) => {
            let (path, parts) = (&call.func, each(&mut call.args.iter_mut()));
            code!(#path(#(#parts,)*))
        }
        Syntax::Struct(record) => {
            let members: Vec<syn::Member> =
                record.fields.iter().map(|field| field.member.clone()).collect();
            let (path, rest) = (&record.path, record.dot2_token);
            let parts = each(&mut record.fields.iter_mut().map(|field| &mut field.expr));
            code!(#path { #(#members: #parts,)* #rest })
        }
        wildcard_or_rest => wildcard_or_rest.to_token_stream(),
    }
}
