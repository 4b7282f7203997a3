//! Macros whose names say how their arguments are written.
//!
//! A name is trusted for nothing else. The arguments are rewritten where they stand, so the macro
//! that the name really means decides whether and when each is evaluated.

use super::format::{Field, Format};
use super::pattern::binds;
use super::place::is_place;
use super::{Context, PLAIN, Resolver, Spot, unknown};
use crate::ir::*;
use crate::tokens::{delimited, first_span};
use proc_macro2::{Delimiter, TokenStream};
use quote::ToTokens;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Attribute, Expr, Macro, MacroDelimiter, Pat, Token};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    Print,
    Panic,
    /// `format_args!`, whose value borrows its arguments.
    Arguments,
    Write,
    Assert,
    Compare,
    Vec,
    Matches,
    Log,
    /// `anyhow!`, `bail!` and `ensure!`.
    Error,
    Bail,
    Ensure,
    /// It evaluates nothing.
    Inert,
    Block,
}

fn family(call: &Macro) -> Option<Family> {
    Some(match call.path.segments.last()?.ident.to_string().as_str() {
        "format" | "print" | "println" | "eprint" | "eprintln" => Family::Print,
        "panic" | "todo" | "unimplemented" | "unreachable" => Family::Panic,
        "format_args" => Family::Arguments,
        "write" | "writeln" => Family::Write,
        "assert" | "debug_assert" => Family::Assert,
        "assert_eq" | "assert_ne" | "debug_assert_eq" | "debug_assert_ne" => Family::Compare,
        "vec" => Family::Vec,
        "matches" => Family::Matches,
        "trace" | "debug" | "info" | "warn" | "error" => Family::Log,
        "anyhow" | "eyre" | "format_err" => Family::Error,
        "bail" => Family::Bail,
        "ensure" => Family::Ensure,
        "cfg" | "column" | "concat" | "env" | "file" | "include_bytes" | "include_str" | "line" => {
            Family::Inert
        }
        "module_path" | "option_env" | "stringify" => Family::Inert,
        "cps_block" | "local_block" => Family::Block,
        _ => return None,
    })
}

pub fn is_known(call: &Macro) -> bool {
    family(call).is_some()
}

/// Some expressions, a pattern or some fields, and then perhaps a format.
#[derive(Default)]
struct Parsed {
    leading: Vec<Expr>,
    is_repeat: bool,
    pattern: Option<Pat>,
    fields: Vec<Field>,
    format: Option<Format>,
}

fn parse(family: Family, input: ParseStream) -> syn::Result<Parsed> {
    let mut parsed = Parsed::default();
    let leading = match family {
        Family::Write | Family::Assert | Family::Ensure | Family::Matches => 1,
        Family::Compare => 2,
        Family::Vec => usize::MAX,
        _ => 0,
    };
    let separator = || if input.is_empty() { Ok(()) } else { input.parse::<Token![,]>().map(drop) };
    while parsed.leading.len() < leading && !input.is_empty() {
        parsed.leading.push(input.parse()?);
        if family == Family::Vec
            && parsed.leading.len() == 1
            && input.parse::<Option<Token![;]>>()?.is_some()
        {
            parsed.is_repeat = true;
        } else {
            separator()?;
        }
    }
    while family == Family::Log && !input.is_empty() && input.fork().parse::<syn::LitStr>().is_err()
    {
        parsed.fields.push(input.parse()?);
        separator()?;
    }
    if family == Family::Matches {
        parsed.pattern = Some(Pat::parse_multi_with_leading_vert(input)?);
        separator()?;
    } else if !input.is_empty() || matches!(family, Family::Ensure | Family::Log) {
        // Without a message, these two quote their arguments.
        parsed.format = Some(Format::parse(input)?);
    }
    Ok(parsed)
}

/// The shell and the parts of an argument list.
#[derive(Default)]
pub struct Arguments {
    pub shell: TokenStream,
    parts: Vec<Node>,
    count: usize,
    is_repeat: bool,
}

impl Arguments {
    /// Begins an argument.
    pub fn separate(&mut self, tokens: TokenStream) {
        self.count += 1;
        let separator = (self.count > 1).then(|| if self.is_repeat { code!(;) } else { code!(,) });
        self.shell.extend(code!(#separator #tokens));
    }

    pub fn extra(&mut self, part: Node) {
        self.shell.extend(hole());
        self.parts.push(part);
    }

    pub fn add(&mut self, prefix: TokenStream, part: Node) {
        self.separate(prefix);
        self.extra(part);
    }
}

impl Resolver {
    pub(super) fn macro_call(
        &mut self,
        attributes: &[Attribute],
        call: &Macro,
        spot: Spot,
    ) -> Node {
        let (span, attributes, family) = (first_span(call), code!(#(#attributes)*), family(call));
        let parsed = match family {
            Some(Family::Block) => return self.nested_block(call, attributes),
            Some(Family::Inert) => return Node::leaf(Kind::Plain, code!(#attributes #call)),
            Some(_) if unknown::has_attribute(call.tokens.clone()) => None,
            Some(family) => {
                (|input: ParseStream| parse(family, input)).parse2(call.tokens.clone()).ok()
            }
            None => None,
        };
        if matches!(family, None | Some(Family::Bail | Family::Ensure)) {
            self.may_return();
        }
        let Some((family, parsed)) = family.zip(parsed) else {
            if family.is_none() {
                self.refuse_outside_closures(
                    span,
                    "this macro, which could hide an `.await`, a jump or a variable",
                );
            }
            self.jumps += 1;
            self.add_temporary(span, Origin::Macro, spot.extends);
            return self.unknown_tokens(code!(#attributes #call));
        };

        let (first_var, region, mut list) = (
            self.facts.vars.len(),
            self.region,
            Arguments { is_repeat: parsed.is_repeat, ..Default::default() },
        );
        let scope = self.within(Context { is_in_macro: true, ..self.context }, |this| {
            this.with_temporaries(|this| {
                this.facts.scopes[this.scope].is_hidden = true;
                this.arguments(family, parsed, &call.path, &mut list);
                this.scope
            })
        });
        self.region = region;
        let has_temporaries = self.facts.vars[first_var..].iter().any(|var| var.scope == scope);
        match family {
            Family::Panic | Family::Bail => self.enter_region(true),
            Family::Arguments => _ = self.add_temporary(span, Origin::Macro, spot.extends),
            Family::Write => _ = self.add_temporary(span, Origin::Macro, None),
            Family::Vec | Family::Matches | Family::Error if has_temporaries => {
                _ = self.add_temporary(span, Origin::Macro, None)
            }
            _ => {}
        }
        let (delimiter, span) = match &call.delimiter {
            MacroDelimiter::Paren(paren) => (Delimiter::Parenthesis, paren.span),
            MacroDelimiter::Brace(brace) => (Delimiter::Brace, brace.span),
            MacroDelimiter::Bracket(bracket) => (Delimiter::Bracket, bracket.span),
        };
        let (path, bang, arguments) =
            (&call.path, call.bang_token, delimited(delimiter, span.join(), list.shell));
        Node::new(Kind::Macro, code!(#attributes #path #bang #arguments), list.parts)
    }

    fn arguments(
        &mut self,
        family: Family,
        parsed: Parsed,
        path: &syn::Path,
        list: &mut Arguments,
    ) {
        let Parsed { leading, pattern, fields, format, .. } = parsed;
        let (first, condition) =
            (self.facts.uses.len(), leading.first().map(ToTokens::to_token_stream));
        for expr in leading {
            let part = match family {
                Family::Write => self.place(expr, Access::Borrow, None),
                Family::Compare => self.place(expr, Access::Argument(true), None),
                Family::Matches => {
                    let binds = binds(&pattern);
                    self.place(
                        expr,
                        Access::Match(Binds { leaves_parts: binds.by_value, ..binds }),
                        None,
                    )
                }
                Family::Vec if is_place(&expr) && !(list.is_repeat && list.count == 1) => {
                    self.place(expr, Access::Element, None)
                }
                Family::Vec => self.operand(expr, PLAIN),
                _ if is_place(&expr) => self.place(expr, Access::Condition, None),
                _ => self.operand(expr, PLAIN),
            };
            list.add(TokenStream::new(), part);
        }
        pattern.inspect(|pattern| list.separate(pattern.to_token_stream()));
        // Any crate may have a `debug!` of its own that moves what it is given.
        let is_trusted = family != Family::Log || path.segments.len() > 1;
        let access =
            if family == Family::Arguments { Access::Borrow } else { Access::Argument(is_trusted) };
        fields
            .into_iter()
            .for_each(|field| self.field(field, access, path.segments[0].ident == "tracing", list));
        if matches!(family, Family::Assert | Family::Compare | Family::Ensure) {
            self.enter_region(false);
        }
        match format {
            Some(format) => self.format(format, access, list),
            // The message would quote the rewritten condition. With `{0}` the payload stays a `&str`.
            None if family == Family::Assert => {
                let kind = Kind::Extra(
                    first..self.facts.uses.len(),
                    list.parts.iter().any(Node::suspends),
                );
                list.extra(Node::leaf(kind, code!(, "{0}", __cpc::assertion!(#condition))));
            }
            None => {}
        }
    }
}
