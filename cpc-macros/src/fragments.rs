//! A function that `macro_rules!` has made holds each `$fragment` in an invisible group. rustc forgets
//! those groups in what an attribute returns, so they get real parentheses where that matters.

use crate::tokens::{delimited, first_span, is_punct, ours, parenthesized};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::parse::Parser;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Pat, Type};

/// A fragment that ends in braces needs them only as an operand.
pub fn keep_grouping(expr: &mut Expr, is_operand: bool) {
    while let Expr::Group(group) = expr {
        let inner = std::mem::replace(&mut *group.expr, Expr::PLACEHOLDER);
        let needs_parentheses = match inner {
            Expr::Array(_)
            | Expr::Call(_)
            | Expr::Group(_)
            | Expr::Lit(_)
            | Expr::MethodCall(_) => false,
            Expr::Paren(_) | Expr::Path(_) | Expr::Tuple(_) | Expr::Infer(_) => false,
            Expr::Block(_) | Expr::Const(_) | Expr::ForLoop(_) | Expr::If(_) | Expr::Loop(_) => {
                is_operand
            }
            Expr::Macro(_) | Expr::Match(_) | Expr::Unsafe(_) | Expr::While(_) => is_operand,
            _ => true,
        };
        *expr = if needs_parentheses {
            let paren_token = syn::token::Paren(ours(first_span(&inner)));
            Expr::Paren(syn::ExprParen { attrs: Vec::new(), paren_token, expr: Box::new(inner) })
        } else {
            inner
        };
    }
}

/// Keeps the grouping of operands and types everywhere, also where no pass looks.
pub struct Grouping;

impl VisitMut for Grouping {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let operands = match expr {
            Expr::Binary(binary) => [Some(&mut binary.left), Some(&mut binary.right)],
            Expr::Range(range) => [range.start.as_mut(), range.end.as_mut()],
            Expr::Call(syn::ExprCall { func: operand, .. })
            | Expr::Await(syn::ExprAwait { base: operand, .. })
            | Expr::Cast(syn::ExprCast { expr: operand, .. })
            | Expr::Field(syn::ExprField { base: operand, .. })
            | Expr::Index(syn::ExprIndex { expr: operand, .. })
            | Expr::MethodCall(syn::ExprMethodCall { receiver: operand, .. })
            | Expr::RawAddr(syn::ExprRawAddr { expr: operand, .. })
            | Expr::Reference(syn::ExprReference { expr: operand, .. })
            | Expr::Try(syn::ExprTry { expr: operand, .. })
            | Expr::Unary(syn::ExprUnary { expr: operand, .. }) => [Some(operand), None],
            _ => [None, None],
        };
        operands.into_iter().flatten().for_each(|operand| keep_grouping(operand, true));
        visit_mut::visit_expr_mut(self, expr);
    }

    fn visit_type_mut(&mut self, ty: &mut Type) {
        if let Type::Group(group) = ty
            && matches!(*group.elem, Type::TraitObject(_))
        {
            let (span, inner) = (ours(first_span(&group.elem)), &group.elem);
            *ty = syn::parse2(parenthesized(span, code!(#inner))).expect("it was a type");
        }
        visit_mut::visit_type_mut(self, ty);
    }

    // A bound of a range in a pattern cannot have parentheses.
    fn visit_pat_mut(&mut self, pat: &mut Pat) {
        if !matches!(pat, Pat::Range(_)) {
            visit_mut::visit_pat_mut(self, pat);
        }
    }
}

/// Parses an argument of a macro.
pub fn expression(input: syn::parse::ParseStream) -> syn::Result<Expr> {
    let mut expr = input.parse()?;
    if matches!(&expr, Expr::Group(group) if matches!(*group.expr, Expr::Assign(_))) {
        keep_grouping(&mut expr, true);
    }
    Grouping.visit_expr_mut(&mut expr);
    Ok(expr)
}

/// Whether the token cannot go on with an expression or a pattern before it.
fn begins_a_statement(token: Option<&TokenTree>) -> bool {
    match token {
        Some(TokenTree::Group(group)) => group.delimiter() == Delimiter::None,
        Some(TokenTree::Ident(word)) => {
            !["as", "else", "if", "in", "where"].iter().any(|known| word == known)
        }
        token => matches!(token, Some(TokenTree::Literal(_))),
    }
}

/// Spells out the fragments that syn would misread: a statement without its `;`, and alternatives after `@` or `&`.
/// `None` if there are none.
pub fn spelled_out(tokens: TokenStream) -> Option<TokenStream> {
    let (tokens, mut output, mut is_changed) = (Vec::from_iter(tokens), TokenStream::new(), false);
    let mut next_statement = 0;
    for (position, token) in tokens.iter().enumerate() {
        let (before, after) = (tokens[..position].last(), tokens.get(position + 1));
        let is_first = position == next_statement || is_punct(before, ';');
        let spelled = match token {
            TokenTree::Group(_) if is_punct(before, '!') => None,
            TokenTree::Group(group) => {
                let (inner, is_fragment) =
                    (spelled_out(group.stream()), group.delimiter() == Delimiter::None);
                let stream = inner.clone().unwrap_or_else(|| group.stream());
                if is_fragment
                    && matches!(stream.clone().into_iter().next(), Some(TokenTree::Ident(word)) if word == "let")
                {
                    let has_end = is_punct(after, ';')
                        || is_punct(stream.clone().into_iter().last().as_ref(), ';');
                    let end = (!has_end).then(|| code!(;));
                    next_statement = position + 1;
                    Some(code!(#stream #end))
                } else if is_fragment && is_first && begins_a_statement(after) {
                    let statement = delimited(Delimiter::None, group.span(), stream.clone());
                    let end = syn::parse2::<Expr>(stream).is_ok().then(|| code!(;));
                    next_statement = position + 1;
                    (end.is_some() || inner.is_some()).then(|| code!(#statement #end))
                } else if is_fragment
                    && (is_punct(before, '@') || is_punct(before, '&'))
                    && matches!(Pat::parse_multi.parse2(stream.clone()), Ok(Pat::Or(_)))
                {
                    Some(parenthesized(ours(group.span()), stream))
                } else {
                    inner.map(|inner| delimited(group.delimiter(), group.span(), inner))
                }
            }
            _ => None,
        };
        is_changed |= spelled.is_some();
        output.extend(spelled.unwrap_or_else(|| token.clone().into()));
    }
    is_changed.then_some(output)
}
