//! The arguments of a formatting macro, and the fields of a logging one.

use super::Resolver;
use super::expr::peel;
use super::macros::Arguments;
use crate::fragments;
use crate::ir::*;
use proc_macro2::{Ident, Spacing, TokenStream};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Expr, LitStr, Token};

/// `"text", positional, name = value`
pub struct Format {
    text: Expr,
    arguments: Vec<(Option<Ident>, Expr)>,
}

/// Whether `=` comes next, and not `==`.
fn is_equals(cursor: syn::buffer::Cursor<'_>) -> bool {
    cursor.punct().is_some_and(|(punct, rest)| {
        punct.as_char() == '='
            && (punct.spacing() == Spacing::Alone
                || rest.punct().is_none_or(|(next, _)| next.as_char() != '='))
    })
}

impl Parse for Format {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let text: Expr = input.parse()?;
        if !matches!(peel(&text), Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(_), .. })) {
            return Err(input.error("expected a format string"));
        }
        let mut arguments = Vec::new();
        while input.parse::<Option<Token![,]>>()?.is_some() && !input.is_empty() {
            // A fragment that is an assignment names nothing.
            let is_fragment = input
                .cursor()
                .group(proc_macro2::Delimiter::None)
                .is_some_and(|(inside, ..)| inside.ident().is_none_or(|(_, rest)| !rest.eof()));
            let is_named =
                !is_fragment && input.cursor().ident().is_some_and(|(_, rest)| is_equals(rest));
            let name = is_named.then(|| Ident::parse_any(input)).transpose()?;
            name.as_ref().map(|_| input.parse::<Token![=]>()).transpose()?;
            arguments.push((name, fragments::expression(input)?));
        }
        Ok(Self { text, arguments })
    }
}

/// `name = ?value` or `%value`, as `tracing` has them, or a `target: value` before those.
pub struct Field {
    prefix: TokenStream,
    /// The value is also the name.
    is_short: bool,
    value: Expr,
}

impl Parse for Field {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let mut prefix = TokenStream::new();
        let mut name = input.cursor();
        while let Some((_, rest)) = name.ident() {
            name =
                rest.punct().filter(|(dot, _)| dot.as_char() == '.').map_or(rest, |(_, rest)| rest);
        }
        let is_option =
            input.peek(Ident::peek_any) && input.peek2(Token![:]) && !input.peek2(Token![::]);
        let is_short = !is_option && !is_equals(name);
        while !is_short && input.cursor() != name {
            prefix.extend([input.parse::<proc_macro2::TokenTree>()?]);
        }
        if !is_short {
            prefix.extend([input.parse::<proc_macro2::TokenTree>()?]);
        }
        if input.peek(Token![?]) || input.peek(Token![%]) {
            prefix.extend([input.parse::<proc_macro2::TokenTree>()?]);
        }
        Ok(Self { prefix, is_short, value: fragments::expression(input)? })
    }
}

/// The names in `{name}`, `{:name$}` and `{:.name$}`, with the hygiene of the string.
pub fn captured_names(text: &LitStr) -> Vec<Ident> {
    let value = text.value().replace("{{", "");
    // A brace can also be what fills a field.
    let value = [":{<", ":{^", ":{>", ":}<", ":}^", ":}>"]
        .iter()
        .fold(value, |value, fill| value.replace(fill, ": "));
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut names: Vec<Ident> = Vec::new();
    for placeholder in
        value.split('{').skip(1).map(|rest| rest.split_once('}').map_or(rest, |(inside, _)| inside))
    {
        let (argument, format) = placeholder.split_once(':').unwrap_or((placeholder, ""));
        let counts = format.split_inclusive('$').filter_map(|piece| piece.strip_suffix('$'));
        let counts = counts
            .filter_map(|piece| piece.rsplit(|c| !is_word(c)).next())
            .map(|word| word.trim_start_matches('0'));
        for word in [argument.trim_end()].into_iter().chain(counts) {
            let is_name = word.chars().all(is_word)
                && word.starts_with(|c: char| !c.is_numeric())
                && word != "_";
            let ident = is_name
                .then(|| syn::parse::Parser::parse_str(Ident::parse_any, word).ok())
                .flatten();
            if let Some(mut ident) = ident.filter(|ident| !names.contains(ident)) {
                ident.set_span(text.span());
                names.push(ident);
            }
        }
    }
    names
}

fn path(name: Ident) -> Expr {
    Expr::Path(syn::ExprPath { attrs: Vec::new(), qself: None, path: name.into() })
}

impl Resolver {
    fn formatted(&mut self, value: Expr, access: Access) -> Node {
        let (first, is_place) = (self.facts.uses.len(), super::place::is_place(&value));
        let value = self.place(value, access, None);
        if is_place { value } else { self.grouped(first, value) }
    }

    /// A variable that the string captures becomes a named argument where it is rewritten.
    pub(super) fn format(&mut self, format: Format, access: Access, list: &mut Arguments) {
        let Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) = peel(&format.text) else {
            unreachable!("it was parsed as one")
        };
        let mut captured = captured_names(text);
        list.separate(format.text.to_token_stream());
        for (name, value) in format.arguments {
            captured.retain(|captured| name.as_ref().is_none_or(|name| name.unraw() != *captured));
            let name = name.into_iter();
            list.add(code!(#(#name =)*), self.formatted(value, access));
        }
        for name in captured {
            if !self.is_variable(&name) {
                self.note_other(&name);
                continue;
            }
            // As a named argument it would be captured, and so dropped, before the others.
            if name == "self" && self.context.closure.is_some() {
                self.facts.refuse(name.span(), "`{self}` in a closure");
            }
            let name =
                if name == "self" { name } else { Ident::new_raw(&name.to_string(), name.span()) };
            let (first, value, hole) =
                (self.facts.uses.len(), self.place(path(name.clone()), access, None), hole());
            list.extra(Node::new(
                Kind::Extra(first..self.facts.uses.len(), false),
                code!(, #name = #hole),
                vec![value],
            ));
        }
    }

    pub(super) fn field(
        &mut self,
        Field { prefix, is_short, value }: Field,
        access: Access,
        is_tracing: bool,
        list: &mut Arguments,
    ) {
        // In other crates a lone name there is a logger or a level.
        let access =
            if is_short && prefix.is_empty() && !is_tracing { Access::Unknown } else { access };
        let (name, first, is_named) = (
            value.to_token_stream(),
            self.facts.uses.len(),
            is_short && super::place::is_place(&value),
        );
        let value = self.formatted(value, access);
        list.separate(TokenStream::new());
        if is_named {
            list.extra(Node::leaf(
                Kind::Extra(first..self.facts.uses.len(), false),
                code!(#name =),
            ));
        }
        list.shell.extend(prefix);
        list.extra(value);
    }
}
