//! Small helpers for building tokens.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;

/// Like `quote!`, but the names of locals and labels cannot clash with the user's.
macro_rules! code {
    ($($tokens:tt)*) => { quote::quote_spanned!(proc_macro2::Span::mixed_site()=> $($tokens)*) };
}

pub fn delimited(delimiter: Delimiter, span: Span, tokens: TokenStream) -> TokenStream {
    let mut group = Group::new(delimiter, tokens);
    group.set_span(span);
    TokenTree::Group(group).into()
}

pub fn parenthesized(span: Span, tokens: TokenStream) -> TokenStream {
    delimited(Delimiter::Parenthesis, span, tokens)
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
/// spelling alone, and rustc still resolves each handle by itself.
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

pub fn is_punct(token: Option<&TokenTree>, character: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == character)
}

/// The code that runs is a closure, which cannot declare `self`.
pub fn runnable_name(name: &Ident) -> Ident {
    if name == "self" { Ident::new("__cpc_self", name.span()) } else { name.clone() }
}

pub fn line_of(span: Span) -> u32 {
    if proc_macro::is_available() { span.unwrap().line() as u32 } else { 0 }
}
