//! What the twin needs beside the user's code, and the edits of it that wait for a later pass.

use super::Resolver;
use crate::ir::Undecided;
use crate::tokens::{delimited, first_span, last_span, parenthesized};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use std::collections::HashSet;
use syn::Expr as Syntax;

const MARKER: &str = "__cpc_edit_";

#[derive(Default)]
pub struct Checks {
    /// Declarations for outside the twin's `async` block, and for inside it.
    pub outer: TokenStream,
    pub inner: TokenStream,
    edits: Vec<Edit>,
}

/// Wraps an expression, if it turns out to be undecided.
struct Edit {
    call: Undecided,
    declaration: TokenStream,
    wrap: Box<dyn Fn(TokenStream) -> TokenStream>,
}

/// When the real code has a call in another form than the user's.
#[derive(Clone, Copy)]
pub enum When {
    Always,
    Undecided(Undecided),
}

/// `function((value,))`. In a tuple, a value of the wrong type gets an error that names no callee.
/// So the error is the same where the real code passes it to another one, and shows once.
pub fn in_a_tuple(function: &str, before: TokenStream, value: TokenStream) -> TokenStream {
    let (start, end) = (first_span(&value), last_span(&value));
    let (function, arguments) =
        (Ident::new(function, start), parenthesized(end, code!(#before (#value,))));
    quote_spanned!(start=> __cpc::#function #arguments)
}

pub fn passed(value: TokenStream) -> TokenStream {
    in_a_tuple("passed", TokenStream::new(), value)
}

/// Evaluates `first`, and is then `value`, between its spans. In a tuple, the value's borrows would
/// last until that is dropped.
pub fn watched([start, end]: [Span; 2], first: TokenStream, value: TokenStream) -> TokenStream {
    let watched = parenthesized(start, code!(__cpc::Watched(#first, #value)));
    quote_spanned!(end=> #watched.value())
}

impl Resolver<'_> {
    pub(super) fn edit(
        &mut self,
        expr: &mut Syntax,
        when: When,
        declaration: TokenStream,
        wrap: impl Fn(TokenStream) -> TokenStream + 'static,
    ) {
        let tokens = expr.to_token_stream();
        *expr = Syntax::Verbatim(match when {
            When::Always => {
                self.checks.inner.extend(declaration);
                wrap(tokens)
            }
            When::Undecided(call) => {
                let marker = Ident::new(
                    &format!("{MARKER}{}", self.checks.edits.len()),
                    first_span(&tokens),
                );
                self.checks.edits.push(Edit { call, declaration, wrap: Box::new(wrap) });
                let tokens = parenthesized(last_span(&tokens), tokens);
                code!(#marker #tokens)
            }
        });
    }
}

impl Checks {
    /// Makes the edits of these calls, and takes the markers of the others out.
    pub fn finish(&mut self, twin: TokenStream, undecided: &HashSet<Undecided>) -> TokenStream {
        let wanted = self.edits.iter().filter(|edit| undecided.contains(&edit.call));
        self.inner.extend(wanted.map(|edit| edit.declaration.clone()));
        if self.edits.is_empty() { twin } else { self.apply(twin, undecided) }
    }

    fn apply(&self, tokens: TokenStream, undecided: &HashSet<Undecided>) -> TokenStream {
        let mut edited: Vec<TokenTree> = Vec::new();
        for token in tokens {
            let TokenTree::Group(group) = token else {
                edited.push(token);
                continue;
            };
            let edit = match edited.last() {
                Some(TokenTree::Ident(name)) => self.edit_named(name),
                _ => None,
            };
            let Some(edit) = edit else {
                edited.extend(delimited(
                    group.delimiter(),
                    group.span(),
                    self.apply(group.stream(), undecided),
                ));
                continue;
            };
            edited.pop();
            let inner = if undecided.contains(&edit.call) {
                (edit.wrap)(group.stream())
            } else {
                group.stream()
            };
            edited.extend(self.apply(inner, undecided));
        }
        edited.into_iter().collect()
    }

    fn edit_named(&self, name: &Ident) -> Option<&Edit> {
        self.edits.get(name.to_string().strip_prefix(MARKER)?.parse::<usize>().ok()?)
    }
}
