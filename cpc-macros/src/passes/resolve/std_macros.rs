//! The macros of `std`, whose arguments are parsed and may suspend.

use super::block::scope;
use super::control::{PendingArm, parse_pattern};
use super::expr::op;
use super::format::Format;
use super::{PLAIN, Resolver, Spot, scan};
use crate::ir::{
    Access, Block, Branch, Condition, Expr, Kind, Operand, Place, Root, Statement, Typing,
};
use crate::tokens::delimited;
use proc_macro2::{Delimiter, Span, TokenStream};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Expr as Syntax, Macro, MacroDelimiter, Pat, Token};

const LITERALS: [&str; 12] = [
    "stringify",
    "concat",
    "env",
    "option_env",
    "line",
    "column",
    "file",
    "module_path",
    "cfg",
    "include_str",
    "include_bytes",
    "compile_error",
];
const FORMATTING: [&str; 6] = ["format", "format_args", "print", "println", "eprint", "eprintln"];
const PANICKING: [&str; 4] = ["panic", "unreachable", "todo", "unimplemented"];
const OTHERS: [&str; 13] = [
    "write",
    "writeln",
    "vec",
    "matches",
    "pin",
    "addr_of",
    "addr_of_mut",
    "assert",
    "assert_eq",
    "assert_ne",
    "debug_assert",
    "debug_assert_eq",
    "debug_assert_ne",
];

fn std_name(call: &Macro) -> Option<String> {
    let segments = &call.path.segments;
    let is_std = segments.len() == 1
        || ["std", "core", "alloc", "pin", "ptr"].iter().any(|root| segments[0].ident == root);
    segments.last().filter(|_| is_std).map(|segment| segment.ident.to_string())
}

pub fn is_literal(call: &Macro) -> bool {
    let takes_nothing = |name: &str| ["line", "column", "file", "module_path"].contains(&name);
    std_name(call).is_some_and(|name| {
        LITERALS.contains(&&*name) && takes_nothing(&name) == call.tokens.is_empty()
    })
}

/// Whether the macro is known to end in no hidden way.
pub fn is_known(call: &Macro) -> bool {
    let is_std = std_name(call).is_some_and(|name| {
        [&LITERALS[..], &FORMATTING, &PANICKING, &OTHERS].concat().contains(&&*name)
    });
    is_std || super::opaque::is_logging(call)
}

/// Prints the call with other arguments.
pub fn reprinter(call: &Macro) -> impl Fn(TokenStream) -> TokenStream + use<> {
    let (path, bang) = (call.path.clone(), call.bang_token);
    let delimiter = match call.delimiter {
        MacroDelimiter::Paren(_) => Delimiter::Parenthesis,
        MacroDelimiter::Brace(_) => Delimiter::Brace,
        MacroDelimiter::Bracket(_) => Delimiter::Bracket,
    };
    let span = call.delimiter.span().join();
    move |arguments| {
        let arguments = delimited(delimiter, span, arguments);
        code!(#path #bang #arguments)
    }
}

/// Some expressions, and then perhaps a format string with its arguments.
fn leading(count: usize, tokens: &TokenStream) -> Option<(Vec<Syntax>, Option<Format>)> {
    let parser = |input: ParseStream| {
        let mut values = Vec::new();
        for _ in 0..count {
            values.push(input.parse()?);
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok((values, (!input.is_empty()).then(|| input.parse()).transpose()?))
    };
    parser.parse2(tokens.clone()).ok()
}

fn unit_block(statement: Expr) -> Expr {
    let points = statement.points.clone();
    let statements = vec![Statement::Expr { expr: scope(statement), has_semicolon: true }];
    Expr {
        kind: Kind::Block(Block {
            prefix: TokenStream::new(),
            braces: Span::mixed_site(),
            statements,
            tail: None,
        }),
        points,
    }
}

fn only_if(condition: Expr, statement: Expr) -> Kind {
    Kind::Branch(Box::new(Branch {
        keyword: code!(if),
        conditions: vec![Condition::Bool(condition)],
        then: unit_block(statement),
        otherwise: None,
    }))
}

impl Resolver<'_> {
    pub(super) fn macro_call(&mut self, expr: &mut Syntax, spot: Spot) -> Kind {
        let Syntax::Macro(syn::ExprMacro { mac: call, .. }) = expr else {
            unreachable!("the caller matched it")
        };
        let name =
            std_name(call).filter(|name| !self.local_macros.iter().any(|(local, _)| local == name));
        if let Some(mut expanded) = name.as_ref().and_then(|name| {
            self.suspending_write(name, call).or_else(|| self.suspending_dbg(name, call))
        }) {
            let kind = self.expr(&mut expanded, spot).kind;
            *expr = expanded;
            return kind;
        }
        name.and_then(|name| self.std_macro(&name, call, spot))
            .unwrap_or_else(|| self.opaque_macro(expr))
    }

    /// `None`, with nothing resolved, if the arguments are not what `std` takes.
    fn std_macro(&mut self, name: &str, call: &mut Macro, spot: Spot) -> Option<Kind> {
        let print = reprinter(call);
        Some(match name {
            _ if FORMATTING.contains(&name) || PANICKING.contains(&name) => {
                let (access, typing) = if name == "format_args" {
                    (Access::Borrow, Typing::Arguments)
                } else {
                    (Access::Inspect, Typing::Nowhere)
                };
                let kind = match leading(0, &call.tokens)?.1 {
                    None => Kind::Tokens { tokens: call.to_token_stream(), is_inert: false },
                    Some(mut format) => {
                        let formatted = self.node(|this| {
                            let (operands, list) = this.format(&mut format, access);
                            op(operands, typing, move |parts| print(list(parts)))
                        });
                        call.tokens = format.into_token_stream();
                        // The others expand to a block, which ends their temporaries.
                        if name == "format_args" { formatted.kind } else { scope(formatted).kind }
                    }
                };
                if PANICKING.contains(&name) {
                    self.flow.add(super::flow::Event::MayDiverge);
                }
                kind
            }
            "write" | "writeln" => self.write(call)?,
            "assert" | "debug_assert" | "assert_eq" | "debug_assert_eq" | "assert_ne"
            | "debug_assert_ne" => {
                let (values, format) =
                    leading(if name.ends_with("assert") { 1 } else { 2 }, &call.tokens)?;
                let assertion =
                    |this: &mut Self| this.node(|this| this.assertion(call, values, format));
                if !name.starts_with("debug") {
                    return Some(assertion(self).kind);
                }
                only_if(
                    Expr::tokens(code!(__cpc::cfg!(debug_assertions))),
                    self.optional(assertion),
                )
            }
            "vec" => {
                let repeat = |input: ParseStream| {
                    Ok([input.parse::<Syntax>()?, input.parse::<Token![;]>().and(input.parse())?])
                };
                if let Ok([mut value, mut count]) = repeat.parse2(call.tokens.clone()) {
                    let operands = self.values([&mut value, &mut count], PLAIN);
                    call.tokens = code!(#value; #count);
                    return Some(op(operands, Typing::Context, move |parts| {
                        print(code!(#(#parts);*))
                    }));
                }
                let mut values =
                    call.parse_body_with(Punctuated::<Syntax, Token![,]>::parse_terminated).ok()?;
                let operands = self.values(&mut values, PLAIN);
                call.tokens = values.into_token_stream();
                op(operands, Typing::Context, move |parts| print(code!(#(#parts),*)))
            }
            "matches" => self.matches(call)?,
            "pin" => {
                let [mut value] = <[Syntax; 1]>::try_from(leading(1, &call.tokens)?.0).ok()?;
                let root = Root::Value {
                    value: self.expr(&mut value, Spot { is_tail: false, ..spot }),
                    is_extended: spot.is_extending,
                };
                call.tokens = value.into_token_stream();
                let place = Place { root, steps: Vec::new(), access: Access::Borrow, site: None };
                op(vec![Operand::Place(place)], Typing::Pinned, move |parts| {
                    print(parts[0].clone())
                })
            }
            "addr_of" | "addr_of_mut" => {
                let [mut value] = <[Syntax; 1]>::try_from(leading(1, &call.tokens)?.0).ok()?;
                let place = self.place(&mut value, Access::Borrow, false);
                call.tokens = value.into_token_stream();
                op(vec![Operand::Place(place)], Typing::Nowhere, move |parts| {
                    print(parts[0].clone())
                })
            }
            _ => return None,
        })
    }

    /// `dbg!` with an argument that suspends. It then quotes a variable of ours.
    fn suspending_dbg(&self, name: &str, call: &Macro) -> Option<Syntax> {
        let (values, None) = leading(1, &call.tokens).filter(|_| name == "dbg")? else {
            return None;
        };
        let value = values.first().filter(|value| self.suspends(value))?;
        let call = reprinter(call)(code!(awaited));
        syn::parse2(code!(match __cpc::identity(#value) { awaited => #call })).ok()
    }

    /// What `write!` expands to, so that its receiver is treated like any other.
    fn suspending_write(&self, name: &str, call: &Macro) -> Option<Syntax> {
        let (values, format) =
            leading(1, &call.tokens).filter(|_| name == "write" || name == "writeln")?;
        let mut format = format
            .filter(|format| format.arguments.iter().any(|(_, value)| self.suspends(value)))?;
        if name == "writeln" {
            let text = &format.text;
            format.text = match scan::peel(text) {
                Syntax::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) => {
                    let text = syn::LitStr::new(&(text.value() + "\n"), text.span());
                    syn::parse_quote!(#text)
                }
                _ => syn::parse_quote!(::core::concat!(#text, "\n")),
            };
        }
        syn::parse2(code!((#(#values)*).write_fmt(::core::format_args!(#format)))).ok()
    }

    fn write(&mut self, call: &mut Macro) -> Option<Kind> {
        let print = reprinter(call);
        let (mut values, mut format) = leading(1, &call.tokens)?;
        let mut operands = vec![Operand::Place(self.place(&mut values[0], Access::Borrow, false))];
        let list = format.as_mut().map(|format| {
            let (arguments, list) = self.format(format, Access::Inspect);
            operands.extend(arguments);
            list
        });
        let format = format.iter();
        call.tokens = code!(#(#values)* #(, #format)*);
        Some(op(operands, Typing::Nowhere, move |parts| {
            let (destination, list) =
                (&parts[0], list.as_ref().map(|list| list(&parts[1..])).into_iter());
            print(code!(#destination #(, #list)*))
        }))
    }

    fn assertion(
        &mut self,
        call: &mut Macro,
        mut values: Vec<Syntax>,
        mut format: Option<Format>,
    ) -> Kind {
        let print = reprinter(call);
        let original = values[0].to_token_stream();
        let count = values.len();
        let mut operands: Vec<Operand> = match &mut values[..] {
            [condition] => vec![Operand::Value(self.scope_of(condition, PLAIN))],
            sides => sides
                .iter_mut()
                .map(|side| Operand::Place(self.place(side, Access::Inspect, false)))
                .collect(),
        };
        // The message is only evaluated on the way to a panic.
        let passed = self.flow.fork();
        let message = format.as_mut().map(|format| self.format(format, Access::Inspect));
        self.flow.frontier = vec![passed];
        let twin_format = format.iter();
        call.tokens = code!(#(#values),* #(, #twin_format)*);

        let Some((arguments, list)) = message else {
            // The default message must quote the user's condition.
            let text =
                format!("assertion failed: {original}").replace('{', "{{").replace('}', "}}");
            let message = (count == 1).then(|| code!(, #text));
            return op(operands, Typing::Nowhere, move |parts| print(code!(#(#parts),* #message)));
        };
        if arguments.iter().all(|argument| argument.points().is_empty()) {
            operands.extend(arguments);
            return op(operands, Typing::Nowhere, move |parts| {
                let (values, list) = (&parts[..count], list(&parts[count..]));
                print(code!(#(#values,)* #list))
            });
        }
        if count == 2 {
            self.error(
                call.bang_token.span,
                "the message of this macro cannot suspend: use `assert!`, or await before it",
            );
        }
        let points = crate::ir::spanning(arguments.iter().map(Operand::points));
        let panic = op(arguments, Typing::Nowhere, move |parts| {
            let list = list(parts);
            code!(__cpc::panic!(#list))
        });
        only_if(
            Expr::around(operands.swap_remove(0), |condition| code!(!(#condition))),
            Expr { kind: panic, points },
        )
    }

    fn matches(&mut self, call: &mut Macro) -> Option<Kind> {
        let parser = |input: ParseStream| {
            let (value, _): (Syntax, Token![,]) = (input.parse()?, input.parse()?);
            let mut pat = Pat::parse_multi_with_leading_vert(input)?;
            if let Some(if_token) = input.parse()? {
                pat = Pat::Guard(syn::PatGuard {
                    attrs: Vec::new(),
                    pat: Box::new(pat),
                    if_token,
                    guard: input.parse()?,
                });
            }
            input.parse::<Option<Token![,]>>().map(|_| (value, pat))
        };
        let (mut value, mut pat) = call.parse_body_with(parser).ok()?;
        let place = self.place(&mut value, Access::Destructure, false);
        let mut wildcard = parse_pattern(code!(_));
        let arms = vec![
            PendingArm::fixed(&mut pat, |_| Expr::tokens(code!(true))),
            PendingArm::fixed(&mut wildcard, |_| Expr::tokens(code!(false))),
        ];
        let matching = self.node(|this| this.arms(place, arms, [Span::mixed_site(); 3]));
        call.tokens = code!(#value, #pat);
        // The real code has a `match`, so the twin must not check another macro of this name.
        call.path = syn::parse_quote_spanned!(call.bang_token.span=> ::core::matches);
        let Kind::Match(inner) = &matching.kind else { unreachable!("`arms` makes a match") };
        let points = crate::ir::spanning([matching.points.clone(), inner.scrutinee.points.clone()]);
        Some(
            Expr::around(
                Operand::Value(Expr { points, ..matching }),
                |matching| code!((#matching)),
            )
            .kind,
        )
    }
}
