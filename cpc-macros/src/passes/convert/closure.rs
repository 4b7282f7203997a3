//! Closures and unknown macros: code that needs a real variable where there is only a slot.

use super::{Alias, Converter, handle, standing_for};
use crate::ir::*;
use crate::tokens::{hidden, parenthesized, unraw};
use proc_macro2::{Ident, TokenStream};
use quote::quote_spanned;

/// A variable that is bound just before a closure, for it to capture.
pub struct Prepared {
    pub name: Ident,
    pub value: TokenStream,
    /// Has the value's type, and may be printed beside it.
    pub likeness: TokenStream,
}

impl Converter<'_> {
    pub(super) fn closure(&mut self, closure: &Closure) -> TokenStream {
        let (captures, printed) = self.closure_apart(closure, false);
        let (names, values): (Vec<_>, Vec<_>) =
            captures.into_iter().map(|capture| (capture.name, capture.value)).unzip();
        if names.is_empty() {
            return printed;
        }
        let printed = self.in_declared_order(closure, printed);
        code!(({ #(let mut #names = #values;)* #printed }))
    }

    /// The variables to bind before the closure, and the closure itself. If it
    /// `is_isolated`, it sees no others, so even native variables are bound anew.
    pub(super) fn closure_apart(
        &mut self,
        closure: &Closure,
        is_isolated: bool,
    ) -> (Vec<Prepared>, TokenStream) {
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
            bindings.push(Prepared { name, likeness: value.clone(), value });
            aliases.push((capture.var, alias));
        }
        self.aliases.extend(aliases);
        self.is_in_closure = true;
        let earlier = self.kept.len();
        let mut printed = (closure.template)(&[self.expr(&closure.body)]);
        for (position, (var, kept)) in self.kept.iter().enumerate().skip(earlier) {
            for (_, sibling) in
                self.kept[earlier..position].iter().filter(|(other, _)| other == var)
            {
                let (kept, sibling) = (&kept.name, &sibling.name);
                printed = code!(({ #kept.must_not_move_beside(&#sibling); #printed }));
            }
        }
        bindings.extend(self.kept.drain(earlier..).map(|(_, kept)| kept));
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
            (false, false, true) => code!(__cpc::reborrowed(&raw const #slot.0)),
            (false, false, false) => code!(__cpc::reborrowed(&mut #address)),
        }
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
        printed = if call.ends_block { code!(({ #printed; })) } else { code!((#printed)) };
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
