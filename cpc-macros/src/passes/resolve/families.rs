//! The macros whose names say how their arguments are written.

use super::format::{Field, Format};
use crate::fragments;
use syn::parse::{Parse, ParseStream};
use syn::{Expr, Macro, Pat, Token};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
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
    /// Another macro of `std` whose arguments are expressions.
    Other,
}

pub fn family(call: &Macro, own: &[String]) -> Option<Family> {
    let name = call.path.segments.last()?.ident.to_string();
    if own.contains(&name) && call.path.segments[0].ident != "std" {
        return None;
    }
    Some(match name.as_str() {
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
        "dbg" | "pin" | "addr_of" | "addr_of_mut" => Family::Other,
        _ => return None,
    })
}

/// Whether it is one of `std`'s that evaluate a list of expressions, and quote at most the first.
pub fn takes_expressions(call: &Macro) -> bool {
    let own = crate::source::own_macros(crate::tokens::first_span(call));
    matches!(
        family(call, &own),
        Some(Family::Print | Family::Write | Family::Assert | Family::Compare | Family::Vec)
    )
}

/// Whether, as a statement, it could declare an item.
pub fn is_unknown(call: &Macro, own: &[String]) -> bool {
    matches!(family(call, own), None | Some(Family::Other))
}

/// Any crate may have a `debug!` of its own, which moves what it is given or declares a guard.
pub fn is_doubtful(call: &Macro, own: &[String]) -> bool {
    is_unknown(call, own) || family(call, own) == Some(Family::Log) && call.path.segments.len() == 1
}

/// Some expressions, a pattern or some fields, and then perhaps a format.
#[derive(Default)]
pub struct Parsed {
    pub leading: Vec<Expr>,
    pub is_repeat: bool,
    pub pattern: Option<Pat>,
    pub fields: Vec<Field>,
    pub format: Option<Format>,
}

pub fn parse(family: Family, input: ParseStream) -> syn::Result<Parsed> {
    let mut parsed = Parsed::default();
    let leading = match family {
        Family::Write | Family::Assert | Family::Ensure | Family::Matches => 1,
        Family::Compare => 2,
        Family::Vec => usize::MAX,
        _ => 0,
    };
    let separator = || if input.is_empty() { Ok(()) } else { input.parse::<Token![,]>().map(drop) };
    while parsed.leading.len() < leading && !input.is_empty() {
        parsed.leading.push(fragments::expression(input)?);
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
