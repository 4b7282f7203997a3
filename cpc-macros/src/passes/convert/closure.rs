//! Closures and unknown macros: code that needs a real variable where there is only a slot.

use super::{Alias, Converter, handle, standing_for};
use crate::ir::*;
use crate::tokens::{hidden, ours, parenthesized, unraw};
use proc_macro2::{Ident, TokenStream};
use quote::quote_spanned;
use syn::Member;

impl Converter<'_> {
    pub(super) fn closure(&mut self, closure: &Closure) -> TokenStream {
        let (captures, printed) = self.closure_apart(closure, false);
        let (names, values): (Vec<_>, Vec<_>) = captures.into_iter().unzip();
        if names.is_empty() { printed } else { code!(({ #(let mut #names = #values;)* #printed })) }
    }

    /// The variables to bind before the closure, with their values, and the closure itself. If it
    /// `is_isolated`, it sees no others, so even native variables are bound anew.
    pub(super) fn closure_apart(
        &mut self,
        closure: &Closure,
        is_isolated: bool,
    ) -> (Vec<(Ident, TokenStream)>, TokenStream) {
        let (outer, was_in_closure) = (self.aliases.clone(), self.is_in_closure);
        let mut bindings = Vec::new();
        let mut aliases = Vec::new();
        for capture in &closure.captures {
            let name = self.function.vars[capture.var].name.clone();
            let value = match (outer.get(&capture.var), capture.staged.map(handle)) {
                (Some(Alias::Through(place)), _) if closure.is_move => place.clone(),
                (Some(Alias::Through(_)), _) => continue,
                (_, Some(slot)) => code!(#slot.take()),
                _ if is_isolated || self.is_slot(capture.var) => {
                    self.captured(capture, closure.is_move, is_isolated)
                }
                _ => continue,
            };
            let (name, alias) = if closure.is_move {
                (name, Alias::Native)
            } else if self.may_consume(capture) {
                let pointer = hidden(&format!("{}_", unraw(&name)), capture.var);
                (pointer.clone(), Alias::Through(standing_for(name.span(), code!(*#pointer))))
            } else {
                // rustc prints this name if a method turns out to take the variable by value.
                let pointer = Ident::new(
                    &format!("{}_needs_a_move_closure_{}", unraw(&name), capture.var),
                    name.span(),
                );
                (
                    pointer.clone(),
                    Alias::Through(parenthesized(
                        name.span(),
                        quote_spanned!(name.span()=> **#pointer),
                    )),
                )
            };
            bindings.push((name, value));
            aliases.push((capture.var, alias));
        }
        self.aliases.extend(aliases);
        self.is_in_closure = true;
        let printed = (closure.template)(&[self.expr(&closure.body)]);
        (self.aliases, self.is_in_closure) = (outer, was_in_closure);
        (bindings, printed)
    }

    fn may_consume(&self, capture: &Capture) -> bool {
        let var = &self.function.vars[capture.var];
        capture.is_read
            && var.shape == Shape::Unknown
            && (self.function.uses[capture.usage].may_move || !var.is_slot())
    }

    /// What a closure captures in place of a variable. Without `move` that is a pointer, since rustc
    /// captures a place behind one as it would the variable. Only a `Box` lets it be moved.
    pub(super) fn captured(
        &self,
        capture: &Capture,
        is_move: bool,
        is_printed_twice: bool,
    ) -> TokenStream {
        let (slot, Var { name, is_mut, .. }) =
            (handle(capture.var), &self.function.vars[capture.var]);
        let address =
            if *is_mut { code!(&raw mut #name) } else { code!((&raw const #name).cast_mut()) };
        match (is_move, self.may_consume(capture), self.is_slot(capture.var)) {
            (true, _, true) => self.moved_capture(capture, code!(#slot.take()), !is_printed_twice),
            (true, _, false) => self.moved_capture(capture, code!(#name), false),
            (false, true, true) => code!((&&&#slot).capture()),
            (false, true, false) => code!((&&&__cpc::Native(#address)).keeper().keep(#name)),
            (false, false, true) => code!(__cpc::reborrowed(&raw mut #slot.0)),
            (false, false, false) => code!(__cpc::reborrowed(&mut #address)),
        }
    }

    /// Rust may capture just some fields. What is left must not be dropped here.
    fn moved_capture(&self, capture: &Capture, whole: TokenStream, may_split: bool) -> TokenStream {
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
        let (chosen, check) =
            (self.chosen_parts(capture.var, &[], paths, whole), check(code!(#slot.0)));
        code!({ let captured = #chosen; #check captured })
    }

    /// The place `base`, or a value with just the fields of it that `paths` go through.
    fn chosen_parts(
        &self,
        var: VarId,
        base: &[PathStep],
        paths: &[Vec<PathStep>],
        whole: TokenStream,
    ) -> TokenStream {
        let inside: Vec<&Vec<PathStep>> =
            paths.iter().filter(|path| Key::of(base).contains(&Key::of(path))).collect();
        let mut fields: Vec<(&Member, TokenStream)> = Vec::new();
        for path in &inside {
            let Some(PathStep::Field(_, member)) = path.get(base.len()) else { return whole };
            if !fields.iter().any(|(known, _)| *known == member) {
                let path = &path[..=base.len()];
                let site =
                    self.function.vars[var].sites.iter().position(|site| site.captures(path));
                let (flag, place) = (
                    self.site_flag(var, site.expect("box made a site for each part")),
                    self.part_of(var, path),
                );
                fields.push((
                    member,
                    self.chosen_parts(var, path, paths, code!(#flag.part(&raw const #place).0)),
                ));
            }
        }
        let positions = fields.iter().map(|(member, _)| {
            if let Member::Unnamed(index) = member { Some(index.index) } else { None }
        });
        let parts = match (positions.clone().min(), positions.max()) {
            (Some(Some(_)), Some(Some(last))) => {
                let value = |at: u32| {
                    fields.iter().find(|(member, _)| **member == Member::from(at as usize))
                };
                let values = (0..=last)
                    .map(|at| value(at).map_or_else(|| code!(()), |(_, value)| value.clone()));
                code!((#(#values,)*))
            }
            (_, Some(None)) => {
                let types: Vec<Ident> = (0..fields.len()).map(|at| hidden("T", at)).collect();
                let (members, values): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
                code!({
                    #[derive(::core::clone::Clone, ::core::marker::Copy)]
                    struct Parts<#(#types),*> { #(#members: #types),* }
                    Parts { #(#members: #values),* }
                })
            }
            // Both kinds of field can only be reached through `Deref`.
            _ => return whole,
        };
        code!((&&&&&__cpc::Fields(|| #whole, || #parts)).choose())
    }

    pub(super) fn part_of(&self, var: VarId, path: &[PathStep]) -> TokenStream {
        let slot = handle(var);
        PathStep::follow(path, code!((*#slot.0)))
    }

    pub(super) fn opaque_macro(&mut self, call: &Macro) -> TokenStream {
        let outer = self.aliases.clone();
        let lent: Vec<&Mention> = call
            .mentions
            .iter()
            .filter(|mention| !self.is_in_closure && self.is_slot(mention.var))
            .collect();
        let is_moved = |mention: &&&Mention| matches!(mention.loan, Loan::Give | Loan::Return);
        self.aliases
            .extend(lent.iter().filter(is_moved).map(|mention| (mention.var, Alias::Native)));
        let mut parts: Vec<TokenStream> =
            call.operands.iter().map(|operand| self.operand(operand)).collect();
        parts.extend(call.mentions.iter().map(|mention| match outer.get(&mention.var) {
            Some(Alias::Through(place)) => place.clone(),
            _ => TokenStream::new(),
        }));
        self.aliases = outer;
        let mut printed = (call.template)(&parts);
        let mut is_wrapped = !lent.is_empty();
        for Mention { var, name, .. } in call.mentions.iter().filter(|mention| mention.is_in_string)
        {
            if let Some(Alias::Through(place)) = self.aliases.get(var) {
                (printed, is_wrapped) = (code!({ let #name = &#place; (#printed) }), true);
            }
        }
        if call.is_statement && !is_wrapped {
            return printed;
        }
        // As an expression, a macro that declares a variable does not compile. As a statement here,
        // it would drop that variable early.
        printed = code!((#printed));
        // A jump out of the macro would leave a moved variable in the wrong place.
        if lent.iter().any(|mention| mention.loan == Loan::Return) {
            printed = code!(('lent: { #printed }));
        }
        for Mention { var, name, loan, .. } in lent {
            let slot = handle(*var);
            printed = match loan {
                Loan::Copy => code!(({ let #name = *#slot.0; #printed })),
                Loan::Reborrow => code!(({ let #name = &mut **#slot.0; #printed })),
                Loan::Give => code!(({ #name = #slot.take(); #printed })),
                Loan::Return => {
                    code!(({ #name = #slot.take(); let value = #printed; #slot.put(#name); value }))
                }
                // A guard sees its binding in place, and this one never lets the arm move it.
                Loan::View => code!(({
                    let mut value = __cpc::None;
                    match *#slot.0 {
                        #name if ({ value = __cpc::Some(#printed); false }) && __cpc::unreachable() => {}
                        _ => {}
                    }
                    value.unwrap_unchecked()
                })),
            };
        }
        printed
    }
}
