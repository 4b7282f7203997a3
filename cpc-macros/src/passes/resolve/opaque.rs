//! Macros that are not understood. Their tokens stay as they are, and each variable that they name
//! is lent to them under its own name.
//!
//! The macros of `log`, `tracing`, `anyhow` and `eyre` are known to borrow their fields and format
//! arguments, so those are used in place.

use super::flow::Event;
use super::format::{Format, captured_names};
use super::std_macros::reprinter;
use super::{Resolver, runnable_name, scan};
use crate::ir::{Access, Expr, Kind, Loan, Macro, Mention, Operand, PathStep, VarId};
use crate::tokens::{delimited, expansion_of, hidden, is_punct};
use proc_macro2::{Delimiter, Ident, Spacing, Span, TokenStream, TokenTree};
use quote::ToTokens;
use std::rc::Rc;
use syn::Expr as Syntax;

const EVENTS: [&str; 5] = ["error", "warn", "info", "debug", "trace"];
const OTHER_LOGGING: [&str; 8] =
    ["log", "event", "span", "error_span", "warn_span", "info_span", "debug_span", "trace_span"];
const AWAITING: [&str; 4] = ["select", "select_biased", "join", "try_join"];
const ERRORS: [&str; 5] = ["anyhow", "format_err", "eyre", "bail", "ensure"];

fn name_of(call: &syn::Macro) -> String {
    call.path.segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default()
}

pub fn is_logging(call: &syn::Macro) -> bool {
    EVENTS.iter().chain(&OTHER_LOGGING).any(|name| *name == name_of(call))
}

/// A name in a macro's tokens, and the fields that follow it.
struct Occurrence {
    is_in_string: bool,
    name: Ident,
    path: Vec<PathStep>,
}

fn is_joint(token: Option<&TokenTree>, character: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == character && punct.spacing() == Spacing::Joint)
}

/// Whether the identifier at `at` could be a variable, and is no field, path, key or label.
fn stands_alone(tokens: &[TokenTree], at: usize) -> bool {
    let before = |distance: usize| at.checked_sub(distance).map(|at| &tokens[at]);
    let is_field = is_punct(before(1), '.') && !is_joint(before(2), '.');
    let is_in_path = is_punct(before(1), ':') && is_joint(before(2), ':');
    let is_macro = is_punct(tokens.get(at + 1), '!') && !is_punct(tokens.get(at + 2), '=');
    !(is_field
        || is_in_path
        || is_macro
        || is_punct(before(1), '\'')
        || is_punct(before(1), '$')
        || is_punct(tokens.get(at + 1), ':'))
}

fn fields_after(mut rest: &[TokenTree]) -> Vec<PathStep> {
    let mut path = Vec::new();
    while let [TokenTree::Punct(dot), member, after @ ..] = rest
        && dot.as_char() == '.'
        && let Ok(member) = syn::parse2::<syn::Member>(member.to_token_stream())
        && !is_punct(after.first(), ':')
        && !matches!(after.first(), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis)
    {
        path.push(PathStep::Field(dot.span(), member));
        rest = after;
    }
    path
}

fn string_of(token: &TokenTree) -> Option<syn::LitStr> {
    match token {
        TokenTree::Literal(_) => syn::parse2(token.to_token_stream()).ok(),
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
            syn::parse2(group.stream()).ok()
        }
        _ => None,
    }
}

fn occurrences(tokens: TokenStream, found: &mut Vec<Occurrence>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Ident(name) if stands_alone(&tokens, at) => found.push(Occurrence {
                is_in_string: false,
                name: name.clone(),
                path: fields_after(&tokens[at + 1..]),
            }),
            TokenTree::Group(group) => occurrences(group.stream(), found),
            _ => found.extend(
                string_of(token).iter().flat_map(captured_names).map(|name| Occurrence {
                    is_in_string: true,
                    name,
                    path: Vec::new(),
                }),
            ),
        }
    }
}

/// Replaces the names for which `replacement` has tokens. In a format string only `self` changes.
fn substitute(
    tokens: TokenStream,
    replacement: &dyn Fn(&Ident) -> Option<TokenStream>,
) -> TokenStream {
    // Taking tokens apart loses their spacing, which `stringify!` would show.
    let mut found = Vec::new();
    occurrences(tokens.clone(), &mut found);
    if found.iter().all(|found| replacement(&found.name).is_none()) {
        return tokens;
    }
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let replace = |(at, token): (usize, &TokenTree)| match token {
        TokenTree::Ident(name) if stands_alone(&tokens, at) => {
            replacement(name).unwrap_or_else(|| token.to_token_stream())
        }
        TokenTree::Group(group) if group.delimiter() != Delimiter::None => {
            delimited(group.delimiter(), group.span(), substitute(group.stream(), replacement))
        }
        // An untouched fragment keeps its kind, which the inner macro may match on.
        TokenTree::Group(group)
            if crate::tokens::contains_ident(group.stream(), &|name| {
                replacement(name).is_some()
            }) =>
        {
            delimited(Delimiter::Parenthesis, group.span(), substitute(group.stream(), replacement))
        }
        _ => match string_of(token)
            .filter(|text| captured_names(text).iter().any(|name| name == "self"))
        {
            Some(text) => syn::LitStr::new(
                &text.value().replace("{self:", "{__self:").replace("{self}", "{__self}"),
                text.span(),
            )
            .into_token_stream(),
            None => token.to_token_stream(),
        },
    };
    tokens.iter().enumerate().map(replace).collect()
}

fn split_at_commas(tokens: TokenStream) -> Vec<Vec<TokenTree>> {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    tokens.split_inclusive(|token| is_punct(Some(token), ',')).map(<[_]>::to_vec).collect()
}

/// A stretch of a macro's arguments.
enum Piece {
    Tokens(TokenStream),
    /// Prints this many operands.
    Operands(usize, Printer),
}

type Printer = Box<dyn Fn(&[TokenStream]) -> TokenStream>;

impl Resolver<'_> {
    /// Returns the definition, after a helper for each slot that it names. A helper names its
    /// variable even where another has shadowed it.
    pub(super) fn define_macro(&mut self, item: &syn::ItemMacro) -> TokenStream {
        let mut found = Vec::new();
        occurrences(item.mac.tokens.clone(), &mut found);
        let mut vars: Vec<VarId> = found
            .iter()
            .filter_map(|found| self.lookup(&found.name))
            .filter(|&var| self.vars[var].is_slot())
            .collect();
        vars.sort_unstable();
        vars.dedup();
        if let Some(found) =
            found.iter().find(|found| found.name == "self" && self.lookup(&found.name).is_some())
        {
            self.error(
                found.name.span(),
                "a macro inside a cps function cannot name `self`: pass it as an argument",
            );
        }
        let helpers = vars.iter().map(|&var| (hidden("__cpc_variable", var), &self.vars[var].name));
        let helpers: TokenStream = helpers.map(|(helper, name)| code!(#[allow(unused_macros)] macro_rules! #helper { () => { #name } })).collect();
        vars.extend(self.hidden_variables(item.mac.tokens.clone()));
        if self.may_jump_to_label(&item.mac.tokens) {
            self.jumping_macros.extend(item.ident.clone());
        }
        self.local_macros.push((item.ident.to_token_stream().to_string(), vars));
        code!(#helpers #item)
    }

    fn may_jump_to_label(&self, tokens: &TokenStream) -> bool {
        crate::tokens::contains_ident(tokens.clone(), &|name| {
            self.names_a_label(name) || self.jumping_macros.contains(name)
        })
    }

    /// The slots that are named by the local macros in these tokens.
    fn hidden_variables(&self, tokens: TokenStream) -> Vec<VarId> {
        let is_called =
            |local: &String| crate::tokens::contains_ident(tokens.clone(), &|name| name == local);
        self.local_macros
            .iter()
            .filter(|(local, _)| is_called(local))
            .flat_map(|(_, vars)| vars.clone())
            .collect()
    }

    pub(super) fn opaque_macro(&mut self, expr: &mut Syntax) -> Kind {
        let Syntax::Macro(syn::ExprMacro { mac: call, .. }) = expr else {
            unreachable!("the caller matched it")
        };
        let name = name_of(call);
        if call.path.segments.last().is_some_and(|segment| scan::is_block_macro(&segment.ident)) {
            return self.inline_block(call);
        }
        if self.closure_depth == 0
            && AWAITING.contains(&&*name)
            && !self.local_macros.iter().any(|(local, _)| *local == name)
        {
            let message = format!(
                "`{name}!` awaits futures inside: use `cpc_runtime::select` or `join`, or put it in an `async` block and await that"
            );
            self.error(syn::spanned::Spanned::span(&call.path), message);
            return Kind::Tokens { tokens: TokenStream::new(), is_inert: false };
        }
        if let Some(span) = scan::await_in(call.tokens.clone()).filter(|_| self.closure_depth == 0)
        {
            self.error(span, format!("`#[cps]` cannot see how `{name}!` evaluates its arguments: await before the macro and pass the result, or put the macro in an `async` block"));
            return Kind::Tokens { tokens: TokenStream::new(), is_inert: false };
        }
        self.has_native_exits |= !is_logging(call);
        let (print, call_tokens) = (reprinter(call), call.to_token_stream());
        let is_local = self.local_macros.iter().any(|(local, _)| *local == name);
        let mut operands = Vec::new();
        let has_message = || {
            split_at_commas(call.tokens.clone())
                .iter()
                .any(|stretch| string_of(&stretch[0]).is_some())
        };
        let pieces = if !is_local && (is_logging(call) || ERRORS.contains(&&*name) && has_message())
        {
            self.optional(|this| this.known_pieces(call, &name, &mut operands))
        } else {
            vec![Piece::Tokens(call.tokens.clone())]
        };

        let mut found = Vec::new();
        for piece in &pieces {
            if let Piece::Tokens(tokens) = piece {
                occurrences(tokens.clone(), &mut found);
            }
        }
        let mut checks = TokenStream::new();
        let (mentions, spellings) =
            self.mentions(found, &call_tokens, call.bang_token.span, &mut checks);
        if name == "bail" {
            self.flow.add(Event::MayDiverge);
        }
        self.may_jump();
        if !checks.is_empty() {
            *expr = super::block::checked(checks, expr);
        }
        let count = operands.len();
        let template = Rc::new(move |parts: &[TokenStream]| {
            let (mut operands, replacements) = parts.split_at(count);
            let replacement = |name: &Ident| {
                let replaced = spellings.iter().zip(replacements).find(|(spelling, tokens)| {
                    *spelling == name
                        && expansion_of(spelling.span()) == expansion_of(name.span())
                        && !tokens.is_empty()
                });
                replaced
                    .map(|(_, tokens)| tokens.clone())
                    .or_else(|| (name == "self").then(|| runnable_name(name).into_token_stream()))
            };
            let piece = |piece: &Piece| match piece {
                Piece::Tokens(tokens) => substitute(tokens.clone(), &replacement),
                Piece::Operands(count, print) => {
                    print(operands.split_off(..*count).expect("each piece has its operands"))
                }
            };
            print(pieces.iter().map(piece).collect())
        });
        Kind::Macro(Box::new(Macro {
            operands,
            mentions,
            template,
            is_statement: false,
            ends_block: false,
            may_be_place: false,
        }))
    }

    /// Records the slots that a macro names. The twin must check that each is really there, since
    /// a token may only look like a variable.
    fn mentions(
        &mut self,
        found: Vec<Occurrence>,
        call: &TokenStream,
        span: Span,
        checks: &mut TokenStream,
    ) -> (Vec<Mention>, Vec<Ident>) {
        let hidden_variables = self.hidden_variables(call.clone());
        if self.closure_depth > 0 && !hidden_variables.is_empty() {
            self.error(span, "inside a closure, this macro cannot name a variable that lives across an `.await`: pass it as an argument");
        }
        let in_definitions = hidden_variables.into_iter().map(|var| (var, None));
        let mut named: Vec<(VarId, Option<Occurrence>)> = in_definitions.collect();
        for found in found {
            match self.variable(&found.name) {
                Some(var) if self.may_lose_its_name(var) => named.push((var, Some(found))),
                None if found.name == "self" => self.note_free(&found.name),
                _ => {}
            }
        }
        let (mut mentions, mut spellings): (Vec<Mention>, Vec<Ident>) = Default::default();
        for (var, found) in named {
            let is_new = !mentions.iter().any(|mention| mention.var == var);
            let helper = hidden("__cpc_variable", var);
            let (name, in_twin) = match &found {
                Some(found) => {
                    (self.vars[var].name.to_token_stream(), found.name.to_token_stream())
                }
                None => (code!(#helper!()), code!(#helper!())),
            };
            let usage = if self.closure_depth > 0 {
                let path = found.as_ref().map(|found| found.path.clone()).unwrap_or_default();
                let place = PathStep::follow(&path, in_twin);
                checks.extend(code!(__cpc::touch(&#place);));
                self.add_use(var, Access::Borrow, path)
            } else if is_new {
                // A block's variable may not be `mut` outside it, so the twin takes its own.
                if self.inherited.contains(&var) {
                    self.inherited.retain(|&other| other != var);
                    let name = &self.vars[var].name;
                    self.checks.inner.extend(code!(#[allow(unused_mut)] let mut #name = #name;));
                }
                checks.extend(if self.vars[var].is_mut {
                    code!(__cpc::unborrowed(&mut #in_twin);)
                } else {
                    code!(__cpc::touch(&#in_twin);)
                });
                self.add_use(var, Access::Borrow, Vec::new())
            } else {
                continue;
            };
            if is_new {
                spellings.push(found.as_ref().map_or(helper, |found| found.name.clone()));
                mentions.push(Mention {
                    var,
                    usage,
                    name,
                    is_in_definition: found.is_none(),
                    is_in_string: false,
                    loan: Loan::View,
                });
            }
            let mention =
                mentions.iter_mut().find(|mention| mention.var == var).expect("it was just added");
            mention.is_in_string |= found.is_some_and(|found| found.is_in_string);
        }
        let is_moved =
            |mention: &Mention| self.vars[mention.var].is_mut || mention.is_in_definition;
        if mentions.iter().any(is_moved) && self.may_jump_to_label(call) {
            self.error(span, "this macro cannot both name a label and a `mut` variable that lives across an `.await`: jump outside it");
        }
        (mentions, spellings)
    }

    /// Splits the arguments of a logging or error macro, and leaves the twin's form of them in `call`.
    fn known_pieces(
        &mut self,
        call: &mut syn::Macro,
        name: &str,
        operands: &mut Vec<Operand>,
    ) -> Vec<Piece> {
        let stretches = split_at_commas(std::mem::take(&mut call.tokens));
        let has_fields = !ERRORS.contains(&name);
        let mut pieces = Vec::new();
        for (position, stretch) in stretches.iter().enumerate() {
            let is_text = string_of(&stretch[0]).is_some()
                && (stretch.len() == 1 || is_punct(stretch.get(1), ','));
            let rest = || stretches[position..].iter().flatten().cloned().collect();
            if let Some(mut format) = (is_text && !name.ends_with("span"))
                .then(|| syn::parse2::<Format>(rest()).ok())
                .flatten()
            {
                let (arguments, list) = self.format(&mut format, Access::Borrow);
                pieces.push(Piece::Operands(arguments.len(), Box::new(list)));
                operands.extend(arguments);
                call.tokens.extend(format.into_token_stream());
                break;
            }
            match field_of(stretch, stretches.len() > 1).filter(|_| has_fields) {
                Some((key, mut value, comma))
                    if self.names_a_variable(value.to_token_stream())
                        || scan::lone_name(&value).is_some() =>
                {
                    operands.push(Operand::Place(self.place(&mut value, Access::Borrow, false)));
                    call.tokens.extend(code!(#key #value #comma));
                    pieces.push(Piece::Operands(
                        1,
                        Box::new(move |parts| code!(#key #(#parts)* #comma)),
                    ));
                }
                _ => {
                    call.tokens.extend(stretch.iter().cloned());
                    pieces.push(Piece::Tokens(stretch.iter().cloned().collect()));
                }
            }
        }
        pieces
    }

    /// `cps_block!` takes each variable that it names, as a `move` closure would.
    fn inline_block(&mut self, call: &syn::Macro) -> Kind {
        let body = call.parse_body_with(syn::Block::parse_within).unwrap_or_default();
        let names =
            super::free_variables(&syn::Block { brace_token: Default::default(), stmts: body });
        let rename =
            |name: &Ident| (name == "self").then(|| runnable_name(name).into_token_stream());
        let tokens = reprinter(call)(substitute(call.tokens.clone(), &rename));
        self.capturing(true, false, Rc::new(move |_| tokens.clone()), |this| {
            for name in names {
                match this.variable(&name) {
                    Some(var) => _ = this.add_use(var, Access::Read, Vec::new()),
                    None => this.note_free(&name),
                }
            }
            Expr::tokens(TokenStream::new())
        })
    }
}

/// A `tracing` field or option, as the tokens before its value, the value, and its comma. The
/// shorthand `?a.b` becomes `a.b = ?a.b`, so that the field keeps its name.
fn field_of(
    stretch: &[TokenTree],
    has_siblings: bool,
) -> Option<(TokenStream, Syntax, Option<TokenTree>)> {
    let comma = stretch.last().filter(|last| is_punct(Some(last), ',')).cloned();
    let tokens = &stretch[..stretch.len() - usize::from(comma.is_some())];
    let is_key = |token: &TokenTree| {
        matches!(token, TokenTree::Ident(_) | TokenTree::Literal(_)) || is_punct(Some(token), '.')
    };
    let key_length = tokens.iter().take_while(|token| is_key(token)).count();
    let separator = tokens.get(key_length);
    let is_keyed = key_length > 0
        && (is_punct(separator, '=') || is_punct(separator, ':') && !is_joint(separator, ':'));
    let (key, rest) = tokens.split_at(if is_keyed { key_length + 1 } else { 0 });
    let has_sigil = is_punct(rest.first(), '?') || is_punct(rest.first(), '%');
    let (sigil, value) = rest.split_at(usize::from(has_sigil));
    // A bare name may be any macro's argument, and is lent as one. But `self` cannot be.
    let is_field_of_self =
        has_siblings && matches!(value, [TokenTree::Ident(root), _, ..] if root == "self");
    if !(is_keyed || has_sigil || is_field_of_self) {
        return None;
    }
    let key = if is_keyed {
        code!(#(#key)*)
    } else {
        value.iter().all(is_key).then(|| code!(#(#value)* =))?
    };
    Some((code!(#key #(#sigil)*), syn::parse2(value.iter().cloned().collect()).ok()?, comma))
}
