//! `select!`, `join!` and `try_join!`, as plain code with one `.await`.
//!
//! In a cps body they are expanded before any pass, which then treats them as the user's own code. The
//! name only suggests that a macro is ours, so the expansion asks it, and compiles only if it is.

use crate::fragments;
use crate::passes::resolve::takes_expressions;
use crate::source;
use crate::tokens::{Case, case_of, contains_ident, first_span, ours};
use proc_macro2::{Group, Ident, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Error, Expr, Macro, Pat, Result, Stmt, Token, parse_quote};

const NAMES: [&str; 3] = ["select", "join", "try_join"];

syn::custom_keyword!(biased);

struct Branch {
    pattern: Pat,
    call: Expr,
    condition: Option<Expr>,
    handler: Expr,
}

/// Reads `=> handler`, and the comma after it.
fn handler(input: ParseStream) -> Result<Expr> {
    input.parse::<Token![=>]>()?;
    let handler = Expr::parse_with_earlier_boundary_rule(input)?;
    input.parse::<Option<Token![,]>>()?;
    Ok(handler)
}

impl Parse for Branch {
    fn parse(input: ParseStream) -> Result<Self> {
        let pattern = Pat::parse_multi_with_leading_vert(input)?;
        input.parse::<Token![=]>()?;
        let call = fragments::expression(input)?;
        let condition = match input.parse::<Option<Token![,]>>()? {
            Some(_) => {
                Some(input.parse::<Token![if]>().and_then(|_| fragments::expression(input))?)
            }
            None => None,
        };
        Ok(Self { pattern, call, condition, handler: handler(input)? })
    }
}

/// Combines the items as a balanced tree, which keeps types shallow.
fn tree(
    items: &[TokenStream],
    pair: &impl Fn(TokenStream, TokenStream) -> TokenStream,
) -> TokenStream {
    match items.split_at(items.len() / 2) {
        ([], item) => code!(#(#item)*),
        (left, right) => pair(tree(left, pair), tree(right, pair)),
    }
}

/// The pattern for the value of one of `count` arms in such a tree.
fn placed(pattern: &Pat, index: usize, count: usize) -> TokenStream {
    let (side, inner) = match count / 2 {
        0 => return code!(#pattern),
        half if index < half => (code!(Left), placed(pattern, index, half)),
        half => (code!(Right), placed(pattern, index - half, count - half)),
    };
    code!(__cpc::Either::#side(#inner))
}

/// Leaves a pattern that matches the same values, and binds nothing.
struct Unbind;

impl VisitMut for Unbind {
    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        visit_mut::visit_pat_mut(self, pattern);
        let Pat::Ident(binding) = pattern else { return };
        if let Some((_, inner)) = binding.subpat.take() {
            *pattern = *inner;
        } else if case_of(&binding.ident) == Case::Lower {
            *pattern = parse_quote!(_);
        }
    }

    fn visit_field_pat_mut(&mut self, field: &mut syn::FieldPat) {
        field.colon_token.get_or_insert_default();
        self.visit_pat_mut(&mut field.pat);
    }
}

fn always_matches(pattern: &Pat) -> bool {
    match pattern {
        Pat::Tuple(tuple) => tuple.elems.iter().all(always_matches),
        pattern => matches!(pattern, Pat::Wild(_) | Pat::Rest(_)),
    }
}

/// What the race asks of each value, unless each matches.
fn test_of(branches: &[Branch]) -> TokenStream {
    let mut patterns = Vec::from_iter(branches.iter().map(|branch| branch.pattern.clone()));
    patterns.iter_mut().for_each(|pattern| Unbind.visit_pat_mut(pattern));
    if patterns.iter().all(always_matches) {
        return code!(__cpc::None);
    }
    let arms =
        patterns.iter().enumerate().map(|(index, pattern)| placed(pattern, index, patterns.len()));
    code!(__cpc::Some(|value| match *value { #(#arms => true,)* _ => false }))
}

struct Expansion {
    /// That of the macro's name.
    span: Span,
    /// Outside a cps body, only a future can be awaited.
    is_async: bool,
}

impl Expansion {
    fn awaited(&self, call: TokenStream) -> TokenStream {
        let call = if self.is_async { code!(__cpc::into_future(#call)) } else { code!((#call)) };
        quote_spanned!(ours(self.span)=> #call.await)
    }

    fn statements(&self, name: &Ident, input: ParseStream) -> Result<TokenStream> {
        let is_biased = input.peek(biased) && input.peek2(Token![;]);
        if is_biased {
            input.parse::<biased>()?;
            input.parse::<Token![;]>()?;
        }
        if name == "select" { self.select(is_biased, input) } else { self.join(name, input) }
    }

    fn select(&self, is_biased: bool, input: ParseStream) -> Result<TokenStream> {
        let mut branches: Vec<Branch> = Vec::new();
        while !input.is_empty() && !input.peek(Token![else]) {
            branches.push(input.parse()?);
        }
        let otherwise =
            input.parse::<Option<Token![else]>>()?.map(|_| handler(input)).transpose()?;
        if !input.is_empty() {
            return Err(input.error("`else` must be the last branch of `select!`"));
        }
        let otherwise = match otherwise {
            Some(handler) if branches.is_empty() => return Ok(code!(#handler)),
            Some(handler) => code!(#handler),
            None if branches.is_empty() => {
                return Err(Error::new(self.span, "`select!` needs at least one branch"));
            }
            None => quote_spanned!(ours(self.span)=> __cpc::no_arm_is_left()),
        };
        let (mut conditions, mut calls, mut handlers) = (Vec::new(), Vec::new(), Vec::new());
        for (index, Branch { pattern, call, condition, handler }) in branches.iter().enumerate() {
            let flag = crate::tokens::hidden("is_enabled", index);
            conditions
                .extend(condition.as_ref().map(|condition| code!(let #flag: bool = #condition;)));
            let is_enabled = if condition.is_some() { code!(#flag) } else { code!(true) };
            calls.push(quote_spanned!(ours(first_span(call))=> __cpc::arm(#is_enabled, #call)));
            let pattern = placed(pattern, index, branches.len());
            handlers.push(code!(__cpc::Some(#pattern) => #handler,));
        }
        let (is_fair, test) = (!is_biased, test_of(&branches));
        let arms = tree(&calls, &|left, right| code!((#left, #right)));
        let race = self
            .awaited(quote_spanned!(ours(self.span)=> __cpc::select_arms(#is_fair, #arms, #test)));
        // The `let` ends what the calls have borrowed.
        Ok(
            code!(match { #(#conditions)* let winner = #race; winner } { #(#handlers)* _ => #otherwise }),
        )
    }

    fn join(&self, name: &Ident, input: ParseStream) -> Result<TokenStream> {
        let calls = input.parse_terminated(fragments::expression, Token![,])?;
        let calls = Vec::from_iter(calls.iter().map(ToTokens::to_token_stream));
        let values =
            (0..calls.len()).map(|index| crate::tokens::hidden("joined", index).to_token_stream());
        let (values, function) =
            (Vec::from_iter(values), Ident::new(&name.to_string(), ours(self.span)));
        let (pattern, tuple) =
            (tree(&values, &|left, right| code!((#left, #right))), code!((#(#values,)*)));
        let all = self.awaited(tree(
            &calls,
            &|left, right| quote_spanned!(ours(self.span)=> __cpc::#function(#left, #right)),
        ));
        Ok(match (name == "join", calls.is_empty()) {
            (true, true) => code!(),
            (false, true) => code!(__cpc::Ok(())),
            (true, false) => code!(let #pattern = #all; #tuple),
            (false, false) => code! {
                match { let outcome = #all; outcome } {
                    __cpc::Ok(#pattern) => __cpc::Ok(#tuple),
                    __cpc::Err(error) => __cpc::Err(error),
                }
            },
        })
    }
}

/// One of the macros where no cps body has expanded it: `[runtime] name input`.
pub fn in_async_code(input: TokenStream) -> TokenStream {
    let parser = |input: ParseStream| {
        let (runtime, name) = (input.parse::<Group>()?.stream(), input.parse()?);
        let statements =
            Expansion { span: Span::call_site(), is_async: true }.statements(&name, input)?;
        let tokens =
            code!({ #[allow(unused_imports)] use #runtime::__private as __cpc; #statements });
        let tokens = fragments::spelled_out(tokens.clone()).unwrap_or(tokens);
        // A mistake in a handler is left for rustc to report.
        let Ok(mut block) = syn::parse2::<syn::Block>(tokens.clone()) else { return Ok(tokens) };
        fragments::Grouping.visit_block_mut(&mut block);
        Ok(code!(#block))
    };
    parser.parse2(input).unwrap_or_else(Error::into_compile_error)
}

/// Expands those of our macros that stand in a body. One with a mistake is left to report it.
pub struct Expander;

fn expanded(call: &Macro) -> Option<Expr> {
    let (path, name) = (&call.path, &call.path.segments.last()?.ident);
    let is_ours = NAMES.iter().any(|known| name == known)
        && match path.segments.len() {
            1 => source::imports_from_runtime(name),
            count => count == 2 && path.segments[0].ident == "cpc_runtime",
        };
    let expansion = is_ours.then_some(Expansion { span: name.span(), is_async: false })?;
    let statements = (|input: ParseStream| expansion.statements(name, input))
        .parse2(call.tokens.clone())
        .ok()?;
    let question = quote_spanned!(ours(name.span())=> (@write_the_full_path_of_this_macro));
    syn::parse2(code!({ const _: __cpc::OwnMacro = #path! #question; #statements })).ok()
}

impl VisitMut for Expander {
    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        if let Stmt::Macro(call) = statement
            && let Some(Expr::Block(mut block)) = expanded(&call.mac)
        {
            block.attrs = std::mem::take(&mut call.attrs);
            *statement = Stmt::Expr(Expr::Block(block), call.semi_token);
        }
        visit_mut::visit_stmt_mut(self, statement);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        if let Expr::Macro(call) = expr
            && let Some(block) = expanded(&call.mac)
        {
            // A block could not stand first in `join!(a, b).0 + 1;`.
            let attributes = &call.attrs;
            *expr = syn::parse2(code!(#(#attributes)* (#block))).expect("it is an expression");
        }
        visit_mut::visit_expr_mut(self, expr);
    }

    fn visit_macro_mut(&mut self, call: &mut Macro) {
        let has_ours =
            |tokens| contains_ident(tokens, &|word| NAMES.iter().any(|name| word == name));
        if !has_ours(call.tokens.clone()) || !takes_expressions(call) {
            return;
        }
        let Ok(mut arguments) =
            call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated)
        else {
            return;
        };
        let before = arguments.to_token_stream().to_string();
        let condition = arguments
            .first()
            .cloned()
            .filter(|_| call.path.is_ident("assert") && arguments.len() == 1);
        arguments.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        if arguments.to_token_stream().to_string() != before {
            let (arguments, condition) = (arguments.iter(), condition.iter());
            call.tokens = code!(#(#arguments),* #(, "{0}", __cpc::assertion!(#condition))*);
        }
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
