//! Macro calls. A name says only how the arguments are written.
//!
//! The arguments are rewritten where they stand, so the macro
//! that the name really means decides whether and when each is evaluated.

use super::families::{Family, Parsed, family, is_doubtful, is_unknown, parse};
use super::pattern::binds;
use super::place::is_place;
use super::{Context, PLAIN, Resolver, Spot, unknown};
use crate::ir::*;
use crate::tokens::{delimited, first_span};
use proc_macro2::{Delimiter, TokenStream};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Expr, Macro, MacroDelimiter, Pat, Token};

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

    fn around(self, attributes: TokenStream, call: &Macro) -> Node {
        let (delimiter, span) = match &call.delimiter {
            MacroDelimiter::Paren(paren) => (Delimiter::Parenthesis, paren.span),
            MacroDelimiter::Brace(brace) => (Delimiter::Brace, brace.span),
            MacroDelimiter::Bracket(bracket) => (Delimiter::Bracket, bracket.span),
        };
        let (path, bang, arguments) =
            (&call.path, call.bang_token, delimited(delimiter, span.join(), self.shell));
        Node::new(Kind::Macro, code!(#attributes #path #bang #arguments), self.parts)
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
        let (span, attributes, family) =
            (first_span(call), code!(#(#attributes)*), family(call, &self.own_macros));
        let parsed = match family {
            Some(Family::Block) => return self.nested_block(call, attributes),
            Some(Family::Inert) => {
                self.mention(call.tokens.clone(), &[]);
                return Node::leaf(Kind::Plain, code!(#attributes #call));
            }
            Some(Family::Other) => None,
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
            let what = "this macro, which could hide an `.await`, a jump or a variable";
            if family.is_none() {
                self.facts.refuse(span, what);
            } else if is_unknown(call, &self.own_macros) || unknown::may_return(call.tokens.clone())
            {
                self.refuse_outside_closures(span, what);
            }
            self.jumps += 1;
            self.add_temporary(span, Origin::Macro, spot.extends);
            let direct = family
                .filter(|_| self.context.closure.is_none())
                .and_then(|family| self.awaiting_arguments(family, call));
            return match direct {
                Some(list) => list.around(attributes, call),
                None => self.unknown_tokens(code!(#attributes #call)),
            };
        };

        let (first_var, region, mut list) = (
            self.facts.vars.len(),
            self.region,
            Arguments { is_repeat: parsed.is_repeat, ..Default::default() },
        );
        let scope = self.within(Context { is_in_macro: true, ..self.context }, |this| {
            this.with_temporaries(|this| {
                this.facts.scopes[this.scope].is_hidden = true;
                this.arguments(family, parsed, call, &mut list);
                this.scope
            })
        });
        self.region = region;
        let has_temporaries = self.facts.vars[first_var..].iter().any(|var| var.scope == scope);
        match family {
            Family::Panic | Family::Bail => self.enter_region(true),
            Family::Arguments => _ = self.add_temporary(span, Origin::Macro, spot.extends),
            Family::Vec | Family::Matches | Family::Error if !has_temporaries => {}
            Family::Print
                if call.path.segments.last().is_some_and(|last| last.ident == "format") => {}
            _ => _ = self.add_temporary(span, Origin::Macro, None),
        }
        // Another crate's macro of that name could hide one.
        self.jumps += usize::from(family == Family::Log);
        list.around(attributes, call)
    }

    /// For a macro of a known name that is not understood, only so that its `.await`s push frames.
    fn awaiting_arguments(&mut self, family: Family, call: &Macro) -> Option<Arguments> {
        let parser = |input: ParseStream| {
            let mut pieces = Vec::new();
            while !input.is_empty() {
                let mut before = TokenStream::new();
                if family == Family::Matches && pieces.len() == 1 {
                    Pat::parse_multi_with_leading_vert(input)?.to_tokens(&mut before);
                    input.parse::<Option<Token![if]>>()?.to_tokens(&mut before);
                }
                let expr = if input.is_empty() || input.peek(Token![,]) {
                    None
                } else {
                    Some(input.parse::<Expr>()?)
                };
                pieces.push((before, expr));
                input.parse::<Option<Token![,]>>()?;
            }
            Ok(pieces)
        };
        let pieces = parser
            .parse2(call.tokens.clone())
            .ok()
            .filter(|_| unknown::has_await(call.tokens.clone()))?;
        self.mention(call.tokens.clone(), &[]);
        self.facts.refuse(first_span(call), "an `.await` in a macro's arguments");
        self.facts.is_incomplete = true;
        let mut list = Arguments::default();
        for (before, expr) in pieces {
            list.separate(before);
            let context = Context { is_in_macro: true, ..self.context };
            list.parts.extend(
                expr.map(|expr| self.within(context, |this| this.operand(expr, PLAIN)))
                    .inspect(|_| list.shell.extend(hole())),
            );
        }
        Some(list)
    }

    /// An argument that is no place, whose uses begin at `first`.
    pub(super) fn grouped(&self, first: UseId, argument: Node) -> Node {
        Node::new(Kind::Grouped(first..self.facts.uses.len()), hole(), vec![argument])
    }

    fn arguments(&mut self, family: Family, parsed: Parsed, call: &Macro, list: &mut Arguments) {
        let Parsed { leading, pattern, fields, format, .. } = parsed;
        let (first, condition) =
            (self.facts.uses.len(), leading.first().map(ToTokens::to_token_stream));
        for expr in leading {
            let (first, is_place) = (self.facts.uses.len(), is_place(&expr));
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
                Family::Vec if is_place && !(list.is_repeat && list.count == 1) => {
                    self.place(expr, Access::Element, None)
                }
                _ if is_place => self.place(expr, Access::Condition, None),
                _ => self.operand(expr, PLAIN),
            };
            list.add(TokenStream::new(), if is_place { part } else { self.grouped(first, part) });
        }
        pattern.inspect(|pattern| list.separate(pattern.to_token_stream()));
        let (is_trusted, path) = (!is_doubtful(call, &self.own_macros), &call.path);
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
                    condition.clone().is_some_and(unknown::has_await),
                );
                list.extra(Node::leaf(kind, code!(, "{0}", __cpc::assertion!(#condition))));
            }
            None => {}
        }
    }
}
