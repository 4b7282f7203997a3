//! Method calls, including those where only rustc knows whether the receiver is moved.

use super::{Converter, handle, replay, standing_for};
use crate::ir::{Invoke, Kind, PathStep, Root, Storage, Template};
use crate::tokens::{contains_ident, hidden, parenthesized};
use proc_macro2::TokenStream;
use quote::quote_spanned;

/// A method call inside a closure, whose arguments come in as one tuple.
#[derive(Clone)]
pub struct Call {
    pub parameters: TokenStream,
    arguments: Vec<TokenStream>,
    template: Template,
}

impl Call {
    pub fn on(&self, receiver: TokenStream) -> TokenStream {
        (self.template)(&[&[receiver], &self.arguments[..]].concat())
    }
}

impl Converter<'_> {
    /// If the arguments are staged, `early` gets the steps that must come before them.
    pub(super) fn invoke(
        &mut self,
        invoke: &Invoke,
        early: Option<&mut Vec<TokenStream>>,
    ) -> TokenStream {
        let receiver = &invoke.receiver;
        let slot = receiver.var().filter(|&var| self.is_slot(var));
        let Some(var) = slot.filter(|_| invoke.is_undecided) else {
            let is_copied = |var: usize| {
                receiver.steps.is_empty()
                    && self.function.vars[var].is_constant_copy()
                    && self.function.vars[var].storage != Storage::Boxed
            };
            let receiver = match (&receiver.root, slot.filter(|&var| is_copied(var))) {
                // A lifted slot has no lasting address, so rustc must see any borrow of it as brief.
                (Root::Var { name, .. }, Some(var)) => {
                    let slot = handle(var);
                    standing_for(name.span(), code!(#slot.take()))
                }
                _ => self.place(receiver),
            };
            let arguments = invoke.arguments.iter().map(|argument| self.expr(argument));
            return (invoke.template)(&[receiver].into_iter().chain(arguments).collect::<Vec<_>>());
        };

        let (slot, site, path) = (handle(var), self.fresh("site"), receiver.path());
        let fill = match &receiver.root {
            Root::Temp(_, value) => {
                let value = self.expr(value);
                code!(#slot.put(#value);)
            }
            _ => code!(),
        };
        let span = if let Root::Var { name, .. } = &receiver.root {
            name.span()
        } else {
            proc_macro2::Span::mixed_site()
        };
        let (call, values, known_early) = self.pass_arguments(invoke);
        let closure = |path: &[PathStep]| {
            let (parameters, call) = (
                &call.parameters,
                call.on(PathStep::follow(path, standing_for(span, code!(held.0)))),
            );
            code!(hole.0 = |#parameters| { let _ = &held; #call }; match never {})
        };
        let (pattern, over_whole) = (code!((mut held, mut hole, never)), closure(&path));
        let known_early = known_early.map(|types| code!(#site.takes(#types);));
        let mut define =
            code!(if false { let #pattern = #site.ghost(#slot); #known_early #over_whole });
        let (mut kind, mut part) = (code!(WHOLE), code!(#slot));
        if let Some(number) = receiver.site.filter(|_| path.is_empty()) {
            let flag = self.site_flag(var, number);
            part = code!(__cpc::Contents(#slot, #flag, |whole, flag| (&__cpc::Probe(&*whole)).opener().rebox(whole, flag)));
        } else if let Some(number) = receiver.site {
            let (over_part, witness, flag) =
                (closure(&[]), replay::witness(var, number), self.site_flag(var, number));
            let place = PathStep::follow(&path, code!((*whole)));
            // The witness is told in dead code, so that it gets the types but not the lifetimes.
            define.extend(code!(if false { let #pattern = #site.ghost_part(#slot, |whole| &raw const #place); #over_part; #site.reveal(#witness) }));
            self.calls.insert((var, number), call.clone());
            let is_safe = path.len() == 1 && self.opens_box(var, &self.sites_below(var, &[]), &[]);
            let address = if is_safe {
                code!(&raw const #place)
            } else {
                code!(__cpc::inline_part(whole, &raw const #place))
            };
            (kind, part) = (code!(PART), code!(__cpc::Part(#slot, #flag, |whole| #address)));
        }

        let bound = match early.zip(invoke.aside) {
            None => {
                code!(({ #fill let #site = __cpc::Site::#kind; #define #site }).bind(#slot, #part))
            }
            Some((early, aside)) => {
                self.declarations.push(code!(let #site = __cpc::Site::#kind));
                let (guard, aside) = (self.guard(aside), handle(aside));
                early.extend([code!(if at == 0 { #site.set_aside(#part, #aside) }), guard]);
                code!(({ #define #site }).bind_aside(#slot, #aside))
            }
        };
        let [start, end] = invoke.spans;
        let bound = parenthesized(start, bound);
        quote_spanned!(end=> #bound.run(#values))
    }

    /// Returns the call, the tuple to run it with, and a tuple with the types that it needs early.
    ///
    /// A closure gets its signature only if it is written inside the call. Nothing but the receiver
    /// may be captured there, so such a closure's captures are passed in its place.
    fn pass_arguments(&mut self, invoke: &Invoke) -> (Call, TokenStream, Option<TokenStream>) {
        let (mut parameters, mut arguments, mut values, mut types) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut has_closure = false;
        for (position, argument) in invoke.arguments.iter().enumerate() {
            match &argument.kind {
                Kind::Closure(closure) if closure.needs_context => {
                    let (captures, printed) = self.closure_apart(closure, true);
                    let (names, captured): (Vec<_>, Vec<_>) = captures.into_iter().unzip();
                    has_closure = true;
                    parameters.push(code!((#(mut #names,)*)));
                    arguments.push(printed);
                    values.push(code!((#(#captured,)*)));
                    types.push(code!((#(#captured,)*)));
                }
                _ => {
                    let name = hidden("argument", position);
                    parameters.push(code!(#name));
                    arguments.push(code!(#name));
                    let value = self.expr(argument);
                    // A second copy of a closure would have another type.
                    let is_repeatable = !value.to_string().contains('|')
                        && !contains_ident(value.clone(), &|word| word == "async");
                    types.push(if is_repeatable {
                        value.clone()
                    } else {
                        code!(__cpc::Witness::NEW.any())
                    });
                    values.push(value);
                }
            }
        }
        let call = Call {
            parameters: code!((#(#parameters,)*)),
            arguments,
            template: invoke.template.clone(),
        };
        (call, code!((#(#values,)*)), has_closure.then(|| code!((#(#types,)*))))
    }
}
