//! Questions about syntax that has not been resolved yet.

use super::Resolver;
use crate::tokens::{contains_ident, is_punct};
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};

pub fn is_block_macro(name: &proc_macro2::Ident) -> bool {
    name == "cps_block" || name == "local_block"
}

/// The first `.await` that is not inside an `async` block or a cps block.
pub fn await_in(tokens: TokenStream) -> Option<Span> {
    let (mut previous, mut is_nested) = (None, false);
    for token in tokens {
        match &token {
            TokenTree::Ident(ident)
                if ident == "await" && is_punct(previous.as_ref(), '.') && !is_nested =>
            {
                return Some(ident.span());
            }
            TokenTree::Ident(ident) => is_nested |= ident == "async" || is_block_macro(ident),
            TokenTree::Group(group) if is_nested => {
                is_nested =
                    group.delimiter() != Delimiter::Brace && !is_punct(previous.as_ref(), '!');
            }
            TokenTree::Group(group) => {
                if let Some(span) = await_in(group.stream()) {
                    return Some(span);
                }
            }
            _ => {}
        }
        previous = Some(token);
    }
    None
}

#[derive(Default)]
struct Awaits(bool);

impl Visit<'_> for Awaits {
    fn visit_expr(&mut self, expr: &syn::Expr) {
        match expr {
            syn::Expr::Await(_) => self.0 = true,
            syn::Expr::Closure(_) | syn::Expr::Async(_) => {}
            _ if !self.0 => visit::visit_expr(self, expr),
            _ => {}
        }
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        let is_block =
            call.path.segments.last().is_some_and(|segment| is_block_macro(&segment.ident));
        self.0 = self.0 || !is_block && await_in(call.tokens.clone()).is_some();
    }

    fn visit_item(&mut self, _: &syn::Item) {}
}

impl Resolver<'_> {
    fn finds_await(&self, scan: impl FnOnce(&mut Awaits)) -> bool {
        let mut awaits = Awaits(false);
        if self.closure_depth == 0 {
            scan(&mut awaits);
        }
        awaits.0
    }

    pub(super) fn suspends(&self, expr: &syn::Expr) -> bool {
        self.finds_await(|awaits| awaits.visit_expr(expr))
    }

    pub(super) fn block_suspends(&self, block: &syn::Block) -> bool {
        self.finds_await(|awaits| awaits.visit_block(block))
    }

    pub(super) fn statement_suspends(&self, statement: &syn::Stmt) -> bool {
        self.finds_await(|awaits| awaits.visit_stmt(statement))
    }

    pub(super) fn names_a_variable(&self, tokens: TokenStream) -> bool {
        crate::tokens::contains_ident(tokens, &|ident| self.lookup(ident).is_some())
    }
}

/// Looks through parentheses and macro fragments.
pub fn peel(mut expr: &syn::Expr) -> &syn::Expr {
    loop {
        expr = match expr {
            syn::Expr::Paren(paren) => &paren.expr,
            syn::Expr::Group(group) => &group.expr,
            _ => return expr,
        }
    }
}

pub fn last_segment(expr: &syn::Expr) -> Option<&proc_macro2::Ident> {
    match peel(expr) {
        syn::Expr::Path(path) => path.path.segments.last().map(|segment| &segment.ident),
        _ => None,
    }
}

pub fn lone_name(expr: &syn::Expr) -> Option<&proc_macro2::Ident> {
    match peel(expr) {
        syn::Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// Whether a pattern or an item in it declares such a name.
pub fn binds(expr: &syn::Expr, is_wanted: &dyn Fn(&proc_macro2::Ident) -> bool) -> bool {
    struct Find<'a>(&'a dyn Fn(&proc_macro2::Ident) -> bool, bool);
    impl Visit<'_> for Find<'_> {
        fn visit_pat(&mut self, pat: &syn::Pat) {
            self.1 |= contains_ident(pat.to_token_stream(), &self.0);
        }
        fn visit_item(&mut self, item: &syn::Item) {
            self.1 |= contains_ident(item.to_token_stream(), &self.0);
        }
    }
    let mut find = Find(is_wanted, false);
    find.visit_expr(expr);
    find.1
}

/// Whether it is `Box::function(argument)`.
pub fn is_box_call(expr: &syn::Expr, function: &str) -> bool {
    let syn::Expr::Call(call) = peel(expr) else { return false };
    let syn::Expr::Path(callee) = peel(&call.func) else { return false };
    let segments = &callee.path.segments;
    call.args.len() == 1
        && callee.qself.is_none()
        && segments.iter().all(|segment| segment.arguments.is_none())
        && segments.iter().map(|segment| &segment.ident).eq(&["Box", function])
}

/// Whether a call is probably of a tuple struct or variant.
pub fn is_constructor(callee: &syn::Expr) -> bool {
    last_segment(callee)
        .is_some_and(|name| crate::tokens::case_of(name) != crate::tokens::Case::Lower)
}
