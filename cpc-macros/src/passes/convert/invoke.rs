//! Method calls, including those where only rustc knows whether the receiver is moved.

use super::closure::Prepared;
use super::{Converter, handle, replay, standing_for};
use crate::ir::{Invoke, Kind, Origin, PathStep, Place, Root, Storage, Template, VarId};
use crate::tokens::{contains_ident, hidden, parenthesized};
use proc_macro2::{Ident, TokenStream};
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

fn kind_of(receiver: &Place) -> TokenStream {
    if receiver.steps.is_empty() { code!(__cpc::Site::WHOLE) } else { code!(__cpc::Site::PART) }
}

/// The most arguments that the runtime takes apart.
const MOST_SPREAD: usize = 12;

/// In a tuple, arguments are dropped before any temporary. That is right except in a bare scope.
fn run(invoke: &Invoke, bound: TokenStream, values: &[TokenStream]) -> TokenStream {
    let [start, end] = invoke.spans;
    let bound = parenthesized(start, bound);
    if invoke.is_bare_scope && (2..=MOST_SPREAD).contains(&values.len()) {
        let run = Ident::new(&format!("run{}", values.len()), end);
        return quote_spanned!(end=> #bound.#run(#(#values),*));
    }
    quote_spanned!(end=> #bound.run((#(#values,)*)))
}

/// Tells the replay of a part the types of its call.
fn reveal(receiver: &Place, site: &Ident) -> Option<TokenStream> {
    let witness = replay::witness(receiver.var()?, receiver.site?);
    Some(code!(#site.reveal(#witness)))
}

/// Writes the call as closures that never run, to give `site` their types.
fn define(
    receiver: &Place,
    call: &Call,
    site: &Ident,
    slot: TokenStream,
    known_early: Option<TokenStream>,
    reveal: Option<TokenStream>,
) -> TokenStream {
    let span = receiver.root_span();
    let closure = |path: &[PathStep]| {
        let (parameters, call) =
            (&call.parameters, call.on(PathStep::follow(path, standing_for(span, code!(held.0)))));
        code!(hole.0 = |#parameters| { let _ = &held; #call }; match never {})
    };
    let path = receiver.path();
    let (pattern, over_whole) = (code!((mut held, mut hole, never)), closure(&path));
    let known_early = known_early.map(|types| code!(#site.takes(#types);));
    let mut define =
        code!(if false { let #pattern = #site.ghost(#slot); #known_early #over_whole });
    if !path.is_empty() {
        let (over_part, place) = (closure(&[]), PathStep::follow(&path, code!((*whole))));
        // The witness is told in dead code, so that it gets the types but not the lifetimes.
        define.extend(code!(if false { let #pattern = #site.ghost_part(#slot, |whole| &raw const #place); #over_part; #reveal }));
    }
    define
}

impl Converter<'_> {
    /// If the arguments are staged, `early` gets the steps that must come before them.
    pub(super) fn invoke(
        &mut self,
        invoke: &Invoke,
        early: Option<&mut Vec<TokenStream>>,
    ) -> TokenStream {
        let receiver = &invoke.receiver;
        if let Some(var) = receiver.var().filter(|_| invoke.is_undecided && self.is_in_closure) {
            return self.invoke_kept(invoke, var);
        }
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

        let (slot, site) = (handle(var), self.fresh("site"));
        let fill = match &receiver.root {
            Root::Temp(_, value) => {
                let value = self.expr(value);
                code!(#slot.put(#value);)
            }
            _ => code!(),
        };
        let (call, values, known_early) = self.pass_arguments(invoke);
        let (kind, moved) = (kind_of(receiver), self.moved(receiver, &call));
        let reveal = reveal(receiver, &site);
        let define = define(receiver, &call, &site, code!(#slot), known_early, reveal);
        let bound = match early.zip(invoke.aside) {
            None => code!(({ #fill let #site = #kind; #define #site }).bind(#slot, #moved)),
            Some((early, aside)) => {
                self.declarations.push(code!(let #site = #kind));
                let guard = (self.function.vars[aside].origin == Origin::Operand)
                    .then(|| self.guard(aside));
                let aside = handle(aside);
                early.extend(
                    [code!(if at == 0 { #site.set_aside(#moved, #aside) })]
                        .into_iter()
                        .chain(guard),
                );
                code!(({ #define #site }).bind_aside(#slot, #aside))
            }
        };
        run(invoke, bound, &values)
    }

    /// Inside a closure without `move`. One site decides, when the closure is made, whether it takes
    /// the receiver. A second one runs the call, since its arguments may be of shorter lifetimes.
    fn invoke_kept(&mut self, invoke: &Invoke, var: VarId) -> TokenStream {
        let (receiver, slot) = (&invoke.receiver, handle(var));
        let (kept, site) = (self.fresh("kept"), self.fresh("site"));
        let (call, values, _) = self.pass_arguments(invoke);
        let (kind, moved) = (kind_of(receiver), self.moved(receiver, &call));
        let mut outer = define(receiver, &call, &site, code!(#slot), None, reveal(receiver, &site));
        outer.extend(
            receiver.site.map(
                |_| code!(if false { #site.must_not_open((&__cpc::Probe(&*#slot.0)).opener()) }),
            ),
        );
        let value = code!(({ let #site = #kind; #outer #site }).keep(#slot, #moved));
        self.kept.push((
            var,
            Prepared { name: kept.clone(), value, likeness: code!(__cpc::Kept::like(#slot)) },
        ));
        let inner = define(receiver, &call, &site, code!(#kept.slot()), None, None);
        // Dead code makes the closure own `kept`, and the two sites agree in all but lifetimes.
        let site = code!({ let #site = #kind; #inner if false { __cpc::unreachable(); #site.repeats(#kept); } #site });
        run(invoke, code!((#site).bind_kept(&#kept)), &values)
    }

    /// What leaves the variable if the method takes its receiver.
    fn moved(&mut self, receiver: &Place, call: &Call) -> TokenStream {
        let var = receiver.var().expect("an undecided receiver is in a slot");
        let (slot, path) = (handle(var), receiver.path());
        let Some(number) = receiver.site else { return code!(#slot) };
        let flag = self.site_flag(var, number);
        if path.is_empty() {
            return code!(__cpc::Contents(#slot, #flag, |whole, flag| (&__cpc::Probe(&*whole)).opener().rebox(whole, flag)));
        }
        self.calls.insert((var, number), call.clone());
        let place = PathStep::follow(&path, code!((*whole)));
        let is_safe = path.len() == 1 && self.opens_box(var, &self.sites_below(var, &[]), &[]);
        let address = if is_safe {
            code!(&raw const #place)
        } else {
            code!(__cpc::inline_part(whole, &raw const #place))
        };
        code!(__cpc::Part(#slot, #flag, |whole| #address))
    }

    /// Returns the call, the values to run it with, and a tuple with the types that it needs early.
    ///
    /// A closure gets its signature only if it is written inside the call. Nothing but the receiver
    /// may be captured there, so such a closure's captures are passed in its place.
    fn pass_arguments(&mut self, invoke: &Invoke) -> (Call, Vec<TokenStream>, Option<TokenStream>) {
        let (mut parameters, mut arguments, mut values, mut types) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut has_closure = false;
        for (position, argument) in invoke.arguments.iter().enumerate() {
            match &argument.kind {
                Kind::Closure(closure) if closure.needs_context => {
                    let (captures, printed) = self.closure_apart(closure, true);
                    let names = captures.iter().map(|capture| &capture.name);
                    let (captured, likenesses): (Vec<_>, Vec<_>) =
                        captures.iter().map(|capture| (&capture.value, &capture.likeness)).unzip();
                    has_closure = true;
                    parameters.push(code!((#(mut #names,)*)));
                    arguments.push(printed);
                    values.push(code!((#(#captured,)*)));
                    types.push(code!((#(#likenesses,)*)));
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
        (call, values, has_closure.then(|| code!((#(#types,)*))))
    }
}
