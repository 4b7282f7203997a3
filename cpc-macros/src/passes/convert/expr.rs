//! Places, operators and suspensions.

use super::{Alias, Converter, awaited, guard_name, handle, is_due, number, standing_for};
use crate::ir::*;
use crate::tokens::{delimited, hidden, index, parenthesized, witness_of};
use proc_macro2::{Delimiter, Span, TokenStream};
use quote::{ToTokens, quote_spanned};

/// Evaluates the steps in order, and is the last. Their temporaries live on, as no block is used.
pub fn sequence(steps: Vec<TokenStream>) -> TokenStream {
    let last = index(steps.len() - 1);
    code!((#(#steps,)*).#last)
}

impl Converter<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> TokenStream {
        match &expr.kind {
            Kind::Tokens { tokens, .. } => tokens.clone(),
            Kind::Take { slot, is_typed_by_context } => {
                let (span, slot) = (self.function.vars[*slot].name.span(), handle(*slot));
                if *is_typed_by_context {
                    code!(__cpc::take(#slot))
                } else {
                    standing_for(span, code!(#slot.take()))
                }
            }
            Kind::Read(place) => self.read(place),
            Kind::Op(op) => self.op(op),
            Kind::Invoke(invoke) => self.invoke(invoke, None),
            Kind::Update(update) => self.update(update),
            Kind::Assign(target, equals, value) => self.assign(target, equals, value),
            Kind::Compound(compound) => self.compound(compound),
            Kind::Await { call, point, start } => self.suspension(call, *point, *start),
            Kind::Return(span, value) => {
                let value = self.expr(value);
                leave(*span, value)
            }
            Kind::Scope(inner, temporaries) => match self.scope(inner, temporaries) {
                (prelude, inner) if prelude.is_empty() => inner,
                (prelude, inner) => code!(({ #prelude #inner })),
            },
            Kind::Block(block) => self.block(block),
            Kind::Lazy(left, operator, right) => self.lazy(left, operator, right),
            Kind::Branch(branch) => self.branch(branch),
            Kind::Match(matching) => self.matching(matching),
            Kind::Closure(closure) => self.closure(closure),
            Kind::Captured(capture, is_move) => self.captured(capture, *is_move, false),
            Kind::Macro(call) => self.opaque_macro(call),
            Kind::Staged(staged) => self.staged(staged),
        }
    }

    pub(super) fn variable(&self, var: VarId, name: &syn::Ident) -> TokenStream {
        let slot = handle(var);
        match self.aliases.get(&var) {
            Some(Alias::Through(place)) => place.clone(),
            _ if self.is_slot(var) => standing_for(name.span(), code!(*#slot.0)),
            _ if self.viewed.contains(&var) && !self.is_in_closure => {
                let view = hidden("view", var);
                standing_for(name.span(), code!(*#view))
            }
            _ => name.to_token_stream(),
        }
    }

    pub(super) fn place(&mut self, place: &Place) -> TokenStream {
        let root = match &place.root {
            Root::Var { var, name, .. } => self.variable(*var, name),
            Root::Item(tokens) => tokens.clone(),
            Root::Value { value, .. } => self.expr(value),
            Root::Temp(var, value) => {
                let (slot, value) = (handle(*var), self.expr(value));
                let span = place.steps.first().map_or_else(Span::mixed_site, Step::span);
                let filled = parenthesized(span, code!(#slot.put(#value)));
                quote_spanned!(span=> (*#filled))
            }
        };
        place.steps.iter().fold(root, |base, step| match step {
            Step::Path(step) => step.apply(base),
            Step::Index(span, index) => {
                let index = delimited(Delimiter::Bracket, *span, self.expr(index));
                code!(#base #index)
            }
        })
    }

    pub(super) fn operand(&mut self, operand: &Operand) -> TokenStream {
        match operand {
            Operand::Value(value) => self.expr(value),
            Operand::Place(place) => self.place(place),
        }
    }

    fn read(&mut self, place: &Place) -> TokenStream {
        match (&place.root, place.var().filter(|&var| self.is_slot(var)), place.site) {
            (_, Some(var), Some(site)) => {
                let (flag, part) = (self.site_flag(var, site), self.place(place));
                let span = place.root_span();
                let taken = parenthesized(span, code!(#flag.part(&raw const #part)));
                quote_spanned!(span=> #taken.0)
            }
            (Root::Var { name, .. }, Some(var), _) if place.steps.is_empty() => {
                let slot = handle(var);
                standing_for(name.span(), code!(#slot.take()))
            }
            _ => self.place(place),
        }
    }

    /// `&[a, b]` gives its elements the type that the context expects, but that does not reach into
    /// a slot. So a dead copy with holes for the elements picks it up first.
    fn borrowed_literal(&mut self, borrow: &Op) -> Option<TokenStream> {
        let [
            Operand::Place(Place {
                root: Root::Temp(var, value),
                steps,
                access: Access::Borrow,
                ..
            }),
        ] = &borrow.operands[..]
        else {
            return None;
        };
        let unstaged = if let Kind::Staged(staged) = &value.kind { &staged.then } else { value };
        let Kind::Op(literal @ Op { typing: Typing::Context, .. }) = &unstaged.kind else {
            return None;
        };
        if !steps.is_empty() || borrow.typing != Typing::Nowhere {
            return None;
        }
        let witnesses: Vec<_> = literal.operands.iter().map(|_| self.fresh("element")).collect();
        self.declarations
            .extend(witnesses.iter().map(|witness| code!(let #witness = __cpc::Witness::NEW)));
        let holes = (literal.template)(&Vec::from_iter(
            witnesses.iter().map(|witness| code!(#witness.any())),
        ));
        let slot = handle(*var);
        let (typing, value) = if let Kind::Staged(_) = value.kind {
            (code!(if false { __cpc::unreachable(); #slot.put(#holes); }), self.expr(value))
        } else {
            let element = |(witness, operand)| {
                let element = self.operand(operand);
                code!(#witness.is(#element))
            };
            (
                code!(),
                (literal.template)(&Vec::from_iter(
                    witnesses.iter().zip(&literal.operands).map(element),
                )),
            )
        };
        let [dead, live] =
            [holes, code!(*#slot.put(#value))].map(|operand| (borrow.template)(&[operand]));
        Some(code!((if false { __cpc::unreachable(); #dead } else { #typing #live })))
    }

    fn op(&mut self, op: &Op) -> TokenStream {
        if let Some(borrow) = self.borrowed_literal(op) {
            return borrow;
        }
        let parts: Vec<TokenStream> =
            op.operands.iter().map(|operand| self.operand(operand)).collect();
        match (op.typing, &op.operands[..]) {
            (Typing::Pinned, [Operand::Place(place)]) if place.var().is_some() => {
                code!(__cpc::Pin::new_unchecked(&mut (#(#parts)*)))
            }
            (
                Typing::PromotedUnlessDrop,
                [Operand::Place(Place { root: Root::Temp(var, value), .. })],
            ) => {
                let (slot, value) = (handle(*var), self.expr(value));
                code!(({
                    if false { #slot.put(#value); }
                    if (&#slot).implements_drop() { &#(#parts)* } else { const { &#value } }
                }))
            }
            (Typing::HeldConstant, _) => {
                self.has_held_constant = true;
                let (witness, constant) = (hidden("constant", 0), (op.template)(&parts));
                code!(__cpc::promoted(#witness, #constant))
            }
            _ => (op.template)(&parts),
        }
    }

    fn update(&mut self, update: &Update) -> TokenStream {
        let Update { path, members, base, .. } = update;
        let values: Vec<TokenStream> = update.values.iter().map(|value| self.expr(value)).collect();
        let place = self.place(base);
        let Some((var, site)) = base.var().filter(|&var| self.is_slot(var)).zip(base.site) else {
            return code!(#path { #(#members: #values,)* ..#place });
        };
        let (flag, positions) = (self.site_flag(var, site), (0..values.len()).map(index));
        code! {
            #flag.update((#(#values,)*), &raw const #place, |copy, fields| {
                #(__cpc::write(&raw mut (*copy).#members, fields.#positions);)*
            }).0
        }
    }

    fn assign(&mut self, target: &Place, equals: &TokenStream, value: &Expr) -> TokenStream {
        let (value, place) = (self.expr(value), self.place(target));
        let Some(var) = target.var().filter(|&var| self.is_slot(var) && !target.has_index()) else {
            return code!(#place #equals #value);
        };
        if target.steps.is_empty() {
            let (guard, slot, stored) = (guard_name(var), handle(var), self.stored(var));
            return match (self.function.vars[var].may_need_drop(), slot == stored) {
                (false, _) => code!(#slot.pass((#value,))),
                (true, true) => code!(#guard.assign((#value,))),
                (true, false) => code!(#guard.assign(#slot.convert(#stored, (#value,)))),
            };
        }
        let path = target.path();
        // One flag stands for all that a pattern has moved, so a part of that cannot be put back.
        if target.usage().is_some_and(|usage| self.function.uses[usage].is_refill) {
            let (slot, part) = (handle(var), self.part_of(var, &path));
            let check = standing_for(
                crate::tokens::first_span(equals),
                code!(#slot.must_not_refill(&raw const #part)),
            );
            self.declarations.push(code!(let () = if false { #check }));
        }
        let sites = self.sites_below(var, &path);
        if sites.is_empty() || matches!(target.root, Root::Temp(..)) {
            return code!(#place #equals #value);
        }
        let (flags, replay) =
            (sites.iter().map(|&site| self.site_flag(var, site)), self.replay(var, &sites, &path));
        let witness = witness_of(&place);
        code! {
            __cpc::assign_part(
                #witness, #value, &raw mut #place, #(#flags.is_set())||*, flags, #replay,
            )
        }
    }

    fn compound(&mut self, compound: &Compound) -> TokenStream {
        let Compound { target, operator, value, sides } = compound;
        let (left, right) = (self.place(target), self.expr(value));
        let Some([(left_slot, _), (right_slot, right_temporaries)]) = sides else {
            return code!(#left #operator #right);
        };
        let order = self.fresh("order");
        self.declarations.push(code!(let #order = __cpc::Witness::NEW));
        // The scope drops the right side's temporaries last, unless these guards come first.
        for &temporary in right_temporaries {
            let guard = self.guard(temporary);
            self.declarations.push(code!(let _guard = if __cpc::is_right_first(#order) { __cpc::None } else { __cpc::Some(#guard) }));
        }
        let [is_left_due, is_right_due] = [target.points(), value.points.clone()].map(|points| {
            let (start, end) = (number(points.start), number(points.end));
            code!(at == 0 || #start <= at && at < #end)
        });
        let (left_slot, right_slot) = (handle(*left_slot), handle(*right_slot));
        code! {
            match #right_slot.guard() {
                _right => {
                    for is_left in [!__cpc::is_right_first(#order), __cpc::is_right_first(#order)] {
                        if is_left && (#is_left_due) {
                            #left_slot.put(#left);
                        } else if !is_left && (#is_right_due) {
                            #right_slot.put(#right);
                        }
                    }
                    #order.is((&(#left_slot, #right_slot)).order());
                    *#left_slot.take() #operator #right_slot.take()
                }
            }
        }
    }

    fn suspension(&mut self, call: &Expr, point: u16, start: Span) -> TokenStream {
        let Point { span, tail, parameters } = &self.function.points[usize::from(point) - 1];
        let call = awaited(start, *span, &self.expr(call), self.function.is_local);
        let (witness, point) = (hidden("call", point.into()), number(point));
        let suspend = match tail {
            Tail::No => code!(exit.suspend(at, #point)),
            Tail::IfPossible => {
                let boxed = parameters
                    .iter()
                    .filter(|&&var| self.function.vars[var].storage == Storage::Boxed);
                let is_gone = |&var: &VarId| {
                    let slot = handle(var);
                    if self.function.vars[var].is_emptied_by_pattern {
                        code!(false)
                    } else {
                        code!(#slot.is_moved_if_empty())
                    }
                };
                let are_gone = boxed.map(is_gone);
                code!(exit.suspend_in_tail(at, #point, #witness, true #(&& #are_gone)*))
            }
            Tail::Demanded(gone) => {
                let remaining =
                    parameters.iter().filter(|var| !gone.contains(var)).map(|&var| handle(var));
                let checks = remaining
                    .map(|slot| standing_for(*span, code!(#slot.must_not_outlive_a_tail_call())));
                code!({ #(#checks;)* exit.suspend_in_tail(at, #point, #witness, true) })
            }
        };
        let value = parenthesized(
            start,
            code! {
                match if at < #point { caller.start(#witness, #call) } else { caller.resume(&mut at) } {
                    __cpc::Some(value) => value,
                    __cpc::None => return #suspend,
                },
            },
        );
        // A `match` would try to coerce its arms to a type that the context only hints at.
        let field = syn::Index { index: 0, span: *span };
        quote_spanned!(*span=> #value.#field)
    }

    pub(super) fn setups(&mut self, setups: &[Setup]) -> Vec<TokenStream> {
        self.setups_with(setups, None)
    }

    /// With `borrow`, each guard is a temporary, and is dropped in one sequence with the others.
    fn setups_with(&mut self, setups: &[Setup], borrow: Option<TokenStream>) -> Vec<TokenStream> {
        let mut steps = Vec::new();
        for Setup { slot: var, value, is_followed } in setups {
            let (slot, is_due, value) = (handle(*var), is_due(&value.points), self.expr(value));
            let Var { storage, origin, .. } = self.function.vars[*var];
            if storage == Storage::Transient {
                self.declarations.extend(self.transient(*var));
            }
            steps.push(if *is_followed {
                code!(if #is_due { #slot.pass((#value,)); })
            } else {
                code!(#slot.pass((#value,)))
            });
            // As an element of the tuple, the guard is dropped when the operand would have been.
            let guard = (origin == Origin::Operand).then(|| self.guard(*var));
            steps.extend(guard.map(|guard| code!(#borrow #guard)));
        }
        steps
    }

    fn staged(&mut self, staged: &Staged) -> TokenStream {
        let mut steps = self.setups(&staged.early);
        let then = match &staged.then.kind {
            Kind::Invoke(invoke) => self.invoke(invoke, Some(&mut steps)),
            _ => self.expr(&staged.then),
        };
        let mut setups = self.setups_with(&staged.setups, staged.is_bare_scope.then(|| code!(&)));
        let Some(result) = staged.result else {
            return sequence([steps, setups, vec![then]].concat());
        };
        self.declarations.extend(self.transient(result));
        setups.push(code!(()));
        let (result, setups) = (handle(result), sequence(setups));
        let computed = code!(*__cpc::sink(#result.put(#then)) = #setups);
        if staged.typing == Typing::Context {
            return code!(__cpc::deliver(#result, #computed));
        }
        sequence([steps, vec![computed, code!(#result.take())]].concat())
    }

    /// The statements that must come first, and the expression.
    pub(super) fn scope(
        &mut self,
        inner: &Expr,
        temporaries: &[VarId],
    ) -> (TokenStream, TokenStream) {
        let (declarations, inner) =
            self.declaring(|this| match (&inner.kind, &this.function.value_type) {
                // As in the twin, so that a type error shows once.
                (Kind::Return(span, value), Some(ty)) => {
                    let value = this.expr(value);
                    leave(*span, code!({ let result: #ty = #value; result }))
                }
                _ => this.expr(inner),
            });
        let guards = self.guards(temporaries);
        (code!(#guards #(#declarations;)*), inner)
    }
}

fn leave(span: Span, value: TokenStream) -> TokenStream {
    let keyword = syn::Token![return](span);
    code!(#keyword exit.value(#value))
}
