//! The arguments of a formatting macro.

use super::{Resolver, scan};
use crate::ir::{Access, Operand};
use proc_macro2::{Ident, Spacing, TokenStream};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Expr as Syntax, LitStr, Token};

/// `"text", positional, name = value`
pub struct Format {
    pub text: Syntax,
    pub arguments: Vec<(Option<Ident>, Syntax)>,
}

impl Parse for Format {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let text: Syntax = input.parse()?;
        if !matches!(
            scan::peel(&text),
            Syntax::Lit(syn::ExprLit { lit: syn::Lit::Str(_), .. }) | Syntax::Macro(_)
        ) {
            return Err(input.error("expected a format string"));
        }
        let mut arguments = Vec::new();
        while !input.is_empty() {
            input.parse::<Token![,]>()?;
            if input.is_empty() {
                break;
            }
            let is_named = input.cursor().ident().and_then(|(_, rest)| rest.punct()).is_some_and(
                |(punct, rest)| {
                    punct.as_char() == '='
                        && (punct.spacing() == Spacing::Alone
                            || rest.punct().is_none_or(|(next, _)| next.as_char() != '='))
                },
            );
            let name = is_named.then(|| Ident::parse_any(input)).transpose()?;
            name.as_ref().map(|_| input.parse::<Token![=]>()).transpose()?;
            arguments.push((name, input.parse()?));
        }
        Ok(Self { text, arguments })
    }
}

impl ToTokens for Format {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let (names, values): (Vec<_>, Vec<_>) = self
            .arguments
            .iter()
            .map(|(name, value)| (name.clone(), value.to_token_stream()))
            .unzip();
        tokens.extend(print(&self.text.to_token_stream(), &names, &values));
    }
}

fn print(text: &TokenStream, names: &[Option<Ident>], values: &[TokenStream]) -> TokenStream {
    let names = names.iter().map(|name| name.as_ref().map(|name| code!(#name =)));
    code!(#text #(, #names #values)*)
}

/// The names in `{name}`, `{:name$}` and `{:.name$}`, with the hygiene of the string.
pub fn captured_names(text: &LitStr) -> Vec<Ident> {
    let value = text.value().replace("{{", "");
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut names: Vec<Ident> = Vec::new();
    for placeholder in value.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0)) {
        let (argument, format) = placeholder.split_once(':').unwrap_or((placeholder, ""));
        let counts = format.split_inclusive('$').filter_map(|piece| piece.strip_suffix('$'));
        let counts = counts
            .filter_map(|piece| piece.rsplit(|c| !is_word(c)).next())
            .map(|word| word.trim_start_matches('0'));
        for word in [argument.trim_end()].into_iter().chain(counts) {
            let ident = syn::parse::Parser::parse_str(Ident::parse_any, word)
                .ok()
                .filter(|_| word.chars().all(is_word));
            if let Some(mut ident) = ident.filter(|ident| !names.contains(ident)) {
                ident.set_span(text.span());
                names.push(ident);
            }
        }
    }
    names
}

impl Resolver<'_> {
    /// Returns the arguments as borrowed places, and a way to print the list with them. A variable
    /// that the string captures becomes a named argument, since it may have no name any more.
    pub(super) fn format(
        &mut self,
        format: &mut Format,
        access: Access,
    ) -> (Vec<Operand>, impl Fn(&[TokenStream]) -> TokenStream + use<>) {
        let mut names: Vec<Option<Ident>> =
            format.arguments.iter().map(|(name, _)| name.clone()).collect();
        let mut operands: Vec<Operand> = format
            .arguments
            .iter_mut()
            .map(|(_, value)| Operand::Place(self.place(value, access, false)))
            .collect();
        if let Syntax::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) = scan::peel(&format.text)
        {
            for name in captured_names(text) {
                if names.iter().flatten().any(|named| named.unraw() == name) {
                    continue;
                }
                let Some(var) = self.lookup(&name) else {
                    self.note_free(&name);
                    continue;
                };
                let spelling = if name == "self" {
                    name.clone()
                } else {
                    Ident::new_raw(&name.to_string(), name.span())
                };
                if self.may_lose_its_name(var) || name == "self" {
                    let mut path = Syntax::Path(syn::ExprPath {
                        attrs: Vec::new(),
                        qself: None,
                        path: spelling.clone().into(),
                    });
                    operands.push(Operand::Place(self.place(&mut path, access, false)));
                    names.push(Some(spelling));
                }
            }
        }
        let text = format.text.to_token_stream();
        (operands, move |parts: &[TokenStream]| print(&text, &names, parts))
    }
}
