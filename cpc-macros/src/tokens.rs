//! Small helpers for building tokens.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;

pub fn delimited(delimiter: Delimiter, span: Span, tokens: TokenStream) -> TokenStream {
    let mut group = Group::new(delimiter, tokens);
    group.set_span(span);
    TokenTree::Group(group).into()
}

pub fn parenthesized(span: Span, tokens: TokenStream) -> TokenStream {
    delimited(Delimiter::Parenthesis, span, tokens)
}

/// For an expression that becomes an argument, where its parentheses would be linted.
pub fn without_parentheses(expr: TokenStream) -> TokenStream {
    match syn::parse2::<syn::ExprParen>(expr.clone()) {
        Ok(paren) => paren.expr.into_token_stream(),
        Err(_) => expr,
    }
}

/// A witness of the place's type, which does not evaluate the place.
pub fn witness_of(place: &TokenStream) -> TokenStream {
    code!(if false { __cpc::Witness::of(&raw const #place) } else { __cpc::Witness::NEW })
}

/// A span of this macro, and so of edition 2024, at the user's location.
pub fn ours(at: Span) -> Span {
    Span::mixed_site().located_at(at)
}

/// A name that the user's code cannot see.
pub fn hidden(stem: &str, number: usize) -> Ident {
    Ident::new(&format!("{stem}{number}"), Span::mixed_site())
}

pub fn index(number: usize) -> syn::Index {
    syn::Index { index: number as u32, span: Span::mixed_site() }
}

pub fn first_span(node: &impl ToTokens) -> Span {
    node.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span())
}

pub fn last_span(node: &impl ToTokens) -> Span {
    node.to_token_stream().into_iter().last().map_or_else(Span::call_site, |token| token.span())
}

/// Which macro expansion a name comes from. Two variables may differ in nothing else.
///
/// Stable Rust shows this only in a span's `Debug` text. Without it, names are told apart by their
/// spelling alone, and the twin still refuses a body that is wrong.
pub fn expansion_of(span: Span) -> Option<u32> {
    format!("{span:?}").strip_prefix('#')?.split(' ').next()?.parse().ok()
}

/// How a name is capitalised, which is all that a macro can know about what it names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Case {
    Lower,
    Camel,
    Upper,
}

pub fn case_of(name: &Ident) -> Case {
    let name = unraw(name);
    let name = name.trim_start_matches('_');
    match name.chars().next() {
        Some(first) if first.is_uppercase() && name.chars().any(char::is_lowercase) => Case::Camel,
        Some(first) if first.is_uppercase() => Case::Upper,
        _ => Case::Lower,
    }
}

pub fn unraw(name: &Ident) -> String {
    let name = name.to_string();
    name.strip_prefix("r#").map(str::to_owned).unwrap_or(name)
}

pub fn contains_ident(tokens: TokenStream, matches: &impl Fn(&Ident) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => matches(&ident),
        TokenTree::Group(group) => contains_ident(group.stream(), matches),
        _ => false,
    })
}

/// Whether the type leaves a part to inference.
pub fn has_placeholder(ty: &syn::Type) -> bool {
    contains_ident(ty.to_token_stream(), &|word| word == "_")
}

pub fn is_punct(token: Option<&TokenTree>, character: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == character)
}

/// In how many ways one value could match the pattern. Different variants exclude each other.
pub fn overlapping_alternatives(pat: &syn::Pat) -> usize {
    struct Count(usize);
    impl syn::visit::Visit<'_> for Count {
        fn visit_pat_or(&mut self, or: &syn::PatOr) {
            let variant = |case: &syn::Pat| match case {
                syn::Pat::TupleStruct(case) => {
                    case.path.segments.last().map(|last| last.ident.to_string())
                }
                syn::Pat::Struct(case) => {
                    case.path.segments.last().map(|last| last.ident.to_string())
                }
                syn::Pat::Lit(case) => Some(case.to_token_stream().to_string()),
                _ => None,
            };
            let variants: std::collections::HashSet<String> =
                or.cases.iter().filter_map(variant).collect();
            let counts = or.cases.iter().map(overlapping_alternatives);
            self.0 *= if variants.len() == or.cases.len() {
                counts.max().unwrap_or(1)
            } else {
                counts.sum()
            };
        }
    }
    let mut count = Count(1);
    syn::visit::Visit::visit_pat(&mut count, pat);
    count.0
}

/// Whether a guard of the pattern may run more than once.
pub fn may_retry(pat: &syn::Pat) -> bool {
    overlapping_alternatives(pat) > 1
}

pub fn has_slice(pat: &syn::Pat) -> bool {
    struct Find(bool);
    impl syn::visit::Visit<'_> for Find {
        fn visit_pat_slice(&mut self, _: &syn::PatSlice) {
            self.0 = true;
        }
    }
    let mut find = Find(false);
    syn::visit::Visit::visit_pat(&mut find, pat);
    find.0
}
