//! The arguments of the attributes.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::{Error, Expr, Ident, Path, Result, Token, ext::IdentExt};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mobility {
    Send,
    Inferred,
    Local,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Lifted,
    Pinned,
}

pub struct Options {
    /// The path of `cpc_runtime`.
    pub runtime: TokenStream,
    pub mobility: Mobility,
    /// The route that is demanded.
    pub route: Option<Route>,
    pub is_boxed: bool,
    pub demands_tail_calls: bool,
    pub workers: Option<Expr>,
    pub seed: Option<Expr>,
    pub seeds: Option<Expr>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            runtime: code!(::cpc_runtime),
            mobility: Mobility::Send,
            route: None,
            is_boxed: false,
            demands_tail_calls: false,
            workers: None,
            seed: None,
            seeds: None,
        }
    }
}

const EXCLUSIVE: [(&str, &str, &str); 7] = [
    ("lifted", "pinned", "a function takes one route"),
    ("local", "infer_send", "a local call is never `Send`"),
    ("boxed", "infer_send", "a `BoxCps` is always `Send`"),
    ("local", "boxed", "a `BoxCps` is always `Send`"),
    ("seed", "seeds", "one replays a run, and the other tries many"),
    ("workers", "seed", "deterministic mode has one worker"),
    ("workers", "seeds", "deterministic mode has one worker"),
];

impl Options {
    /// Reads as much as it can, so that the item can still be emitted beside the error.
    pub fn parse(tokens: TokenStream, allowed: &[&str]) -> (Self, Option<Error>) {
        let mut options = Self::default();
        let error = (|input: ParseStream| options.read(input, allowed)).parse2(tokens).err();
        (options, error)
    }

    fn read(&mut self, input: ParseStream, allowed: &[&str]) -> Result<()> {
        let mut seen: Vec<String> = Vec::new();
        while !input.is_empty() {
            let ident = Ident::parse_any(input)?;
            let name = ident.to_string();
            let fail = |message: String| Err(Error::new(ident.span(), message));
            if !allowed.contains(&name.as_str()) {
                return fail(format!(
                    "unknown option `{name}`: expected one of `{}`",
                    allowed.join("`, `")
                ));
            }
            if seen.contains(&name) {
                return fail(format!("the option `{name}` is given twice"));
            }
            seen.push(name);
            let has = |option: &str| seen.iter().any(|name| name == option);
            if let Some((a, b, reason)) = EXCLUSIVE.iter().find(|(a, b, _)| has(a) && has(b)) {
                return fail(format!("`{a}` and `{b}` cannot be combined: {reason}"));
            }
            let value = || input.parse::<Token![=]>().and_then(|_| input.parse()).map(Some);
            match ident.to_string().as_str() {
                "local" => self.mobility = Mobility::Local,
                "infer_send" => self.mobility = Mobility::Inferred,
                "lifted" => self.route = Some(Route::Lifted),
                "pinned" => self.route = Some(Route::Pinned),
                "boxed" => self.is_boxed = true,
                "tail" => self.demands_tail_calls = true,
                "workers" => self.workers = value()?,
                "seed" => self.seed = value()?,
                "seeds" => self.seeds = value()?,
                _ => {
                    input.parse::<Token![=]>()?;
                    self.runtime = input.call(Path::parse_mod_style)?.into_token_stream();
                }
            }
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(())
    }
}
