//! `move` closures that use only some fields of a slot. Rust captures those fields, unless they are
//! behind a pointer or in a `Drop` type, and what is left must stay in the slot.

use super::{Converter, handle};
use crate::ir::{Capture, Closure, Extent, Key, PathStep, VarId};
use crate::tokens::{hidden, ours};
use proc_macro2::{Ident, TokenStream};
use quote::quote_spanned;
use syn::Member;

/// The fields of the place `base` that `paths` go through, each with its path. There are none if
/// the place is used whole, or has both kinds of field, which only `Deref` allows.
fn used_fields<'p>(
    base: &[PathStep],
    paths: &'p [Vec<PathStep>],
) -> Vec<(&'p Member, &'p [PathStep])> {
    let mut fields: Vec<(&Member, &[PathStep])> = Vec::new();
    for path in paths.iter().filter(|path| Key::of(base).contains(&Key::of(path))) {
        let Some(PathStep::Field(_, member)) = path.get(base.len()) else { return Vec::new() };
        if !fields.iter().any(|(known, _)| *known == member) {
            fields.push((member, &path[..=base.len()]));
        }
    }
    let is_mixed = fields
        .windows(2)
        .any(|pair| position(pair[0].0).is_some() != position(pair[1].0).is_some());
    if is_mixed { Vec::new() } else { fields }
}

fn position(member: &Member) -> Option<u32> {
    if let Member::Unnamed(index) = member { Some(index.index) } else { None }
}

/// Whether two of the fields have an order that only their struct's definition shows.
fn has_unknown_order(base: &[PathStep], paths: &[Vec<PathStep>]) -> bool {
    match &used_fields(base, paths)[..] {
        [(Member::Named(_), _), _, ..] => true,
        fields => fields.iter().any(|(_, path)| has_unknown_order(path, paths)),
    }
}

impl Converter<'_> {
    /// The value to capture in place of the variable, which `whole` takes.
    pub(super) fn moved_capture(
        &self,
        capture: &Capture,
        whole: TokenStream,
        may_split: bool,
    ) -> TokenStream {
        let span = ours(self.function.vars[capture.var].name.span());
        let only_copies = quote_spanned!(span=> __cpc::must_capture_copies(&captured););
        let paths = match &capture.extent {
            Extent::Whole => return whole,
            Extent::Unknown => return code!({ let captured = #whole; #only_copies captured }),
            Extent::Fields(paths) => paths,
        };
        let places = paths.iter().map(|path| PathStep::follow(path, code!(ghost)));
        let must_capture = Ident::new("must_capture", span);
        let check = |original: TokenStream| {
            code! {
                if false {
                    let ghost = __cpc::Witness::of(#original).any();
                    __cpc::#must_capture(&captured, move || { #(__cpc::touch(&#places);)* });
                }
            }
        };
        if !may_split {
            let check = check(code!(&captured));
            return code!({ let captured = #whole; #check captured });
        }
        let slot = handle(capture.var);
        let (chosen, check) = (self.chosen_parts(capture.var, &[], paths), check(code!(#slot.0)));
        code!({ let captured = #chosen; #check captured })
    }

    /// Takes the place `base`, or a look-alike with just the fields of it that `paths` go through.
    fn chosen_parts(&self, var: VarId, base: &[PathStep], paths: &[Vec<PathStep>]) -> TokenStream {
        match self.choice(var, base, paths) {
            Some(choice) => code!(#choice.choose()),
            None => self.take_captured(var, base),
        }
    }

    fn take_captured(&self, var: VarId, path: &[PathStep]) -> TokenStream {
        if path.is_empty() {
            let slot = handle(var);
            return code!(#slot.take());
        }
        let site = self.function.vars[var].sites.iter().position(|site| site.captures(path));
        let flag = self.site_flag(var, site.expect("box made a site for each part"));
        let place = self.part_of(var, path);
        code!(#flag.part(&raw const #place).0)
    }

    /// Both ways to take the place `base`, for its type to choose from.
    fn choice(
        &self,
        var: VarId,
        base: &[PathStep],
        paths: &[Vec<PathStep>],
    ) -> Option<TokenStream> {
        let (members, values): (Vec<&Member>, Vec<TokenStream>) = (used_fields(base, paths)
            .into_iter())
        .map(|(member, path)| (member, self.chosen_parts(var, path, paths)))
        .unzip();
        let parts = match members.iter().map(|member| position(member)).max()? {
            Some(last) => {
                let index =
                    |at: u32| members.iter().position(|member| position(member) == Some(at));
                let values = (0..=last)
                    .map(|at| index(at).map_or_else(|| code!(()), |index| values[index].clone()));
                code!((#(#values,)*))
            }
            None => {
                let types: Vec<Ident> = (0..members.len()).map(|at| hidden("T", at)).collect();
                code!({
                    #[derive(::core::clone::Clone, ::core::marker::Copy)]
                    struct Parts<#(#types),*> { #(#members: #types),* }
                    Parts { #(#members: #values),* }
                })
            }
        };
        let whole = self.take_captured(var, base);
        Some(code!((&&&&&__cpc::Fields(|| #whole, || #parts))))
    }

    /// A closure drops captured fields in the order of their struct, which a look-alike cannot
    /// copy. So it captures from a copy of the variable, which is then made whole and forgotten.
    /// That puts the closure in a `let`, where it gets no signature from its context.
    pub(super) fn in_declared_order(
        &self,
        closure: &Closure,
        mut printed: TokenStream,
    ) -> TokenStream {
        for capture in closure.captures.iter().filter(|_| closure.is_move && closure.is_typed_alone)
        {
            if let Extent::Fields(paths) = &capture.extent
                && self.is_slot(capture.var)
                && has_unknown_order(&[], paths)
            {
                let (name, slot) = (&self.function.vars[capture.var].name, handle(capture.var));
                let refill = self.refill(capture.var, &[], paths);
                printed = code!({
                    __cpc::forget(#name);
                    let mut #name = __cpc::read(#slot.0);
                    let closure = #printed;
                    #refill
                    closure
                });
            }
        }
        printed
    }

    /// Puts back what the closure took from the place `base` of the copy.
    fn refill(&self, var: VarId, base: &[PathStep], paths: &[Vec<PathStep>]) -> TokenStream {
        let name = &self.function.vars[var].name;
        let (copy, original) = (PathStep::follow(base, code!(#name)), self.part_of(var, base));
        let (as_whole, forget) = match base {
            [] => (code!(), code!(__cpc::forget(#name);)),
            _ => (code!(#copy = __cpc::read(&raw const #original);), code!()),
        };
        let Some(choice) = self.choice(var, base, paths) else { return as_whole };
        let fields =
            used_fields(base, paths).into_iter().map(|(_, path)| self.refill(var, path, paths));
        // In the wrong branch the first call gives `!`, so rustc does not check the moves there.
        code!({
            let chosen = #choice.chosen();
            if chosen.is_split() { chosen.split(); #(#fields)* #forget } else { chosen.whole(); #as_whole }
        })
    }
}
