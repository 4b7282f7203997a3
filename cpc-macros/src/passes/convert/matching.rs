//! Patterns. A match that suspends, or that may move out of a slot, has two stages: one picks the
//! arm and fills its bindings, and a native `match` on that number runs it.
//!
//! Rust cannot move out of a raw pointer. But a guard sees a binding in place, and rustc does not
//! check the moves of an arm that no guard can reach. So the guard copies the bindings, and leaves.

use super::{Converter, handle, is_due, number};
use crate::ir::*;
use crate::tokens::{delimited, hidden, may_retry};
use proc_macro2::{Delimiter, TokenStream};
use quote::ToTokens;
use syn::Pat;
use syn::visit_mut::{self, VisitMut};

pub struct Choice<'a> {
    pub pattern: &'a Pattern,
    pub guard: Option<&'a Expr>,
    pub views: &'a [View],
    pub result: TokenStream,
}

/// Rewrites subpatterns from the outside in. It does not look inside one that was replaced.
pub fn rewrite(pat: &Pat, replace: impl FnMut(&Pat) -> Option<TokenStream>) -> Pat {
    struct Rewrite<F>(F);
    impl<F: FnMut(&Pat) -> Option<TokenStream>> VisitMut for Rewrite<F> {
        fn visit_pat_mut(&mut self, pat: &mut Pat) {
            match self.0(pat) {
                Some(tokens) => *pat = Pat::Verbatim(tokens),
                None => visit_mut::visit_pat_mut(self, pat),
            }
        }
        fn visit_field_pat_mut(&mut self, field: &mut syn::FieldPat) {
            field.colon_token.get_or_insert_default();
            self.visit_pat_mut(&mut field.pat);
        }
    }
    let mut pat = pat.clone();
    Rewrite(replace).visit_pat_mut(&mut pat);
    pat
}

/// A binding's subpattern, or a wildcard.
pub fn unbound(name: &syn::PatIdent) -> TokenStream {
    match name.subpat.as_ref().map(|(_, inner)| &**inner) {
        Some(rest @ Pat::Rest(_)) => rest.to_token_stream(),
        _ => code!(_),
    }
}

/// Turns each name that is assumed to be a constant into `(Name | _)`, which does not compile if
/// the name binds after all.
pub fn or_wildcard(pattern: &Pattern, keeps_bindings: bool) -> Pat {
    rewrite(&pattern.pat, |pat| match pat {
        Pat::Ident(name) if pattern.assumed_constants.contains(&name.ident) => {
            Some(code!((#name | _)))
        }
        Pat::Ident(name) if !keeps_bindings && name.ident != "None" => Some(unbound(name)),
        _ => None,
    })
}

fn holder(var: VarId) -> syn::Ident {
    hidden("binding", var)
}

impl Converter<'_> {
    pub(super) fn scrutinee_setups(&mut self, scrutinee: &Scrutinee) -> Option<TokenStream> {
        let setups = self.setups(&scrutinee.setups);
        (!setups.is_empty()).then(|| code!(let _setups = (#(#setups,)*);))
    }

    /// A constant in a slot would have the wrong address, so a boxed name must be a binding.
    pub(super) fn binding_checks(&self, pattern: &Pattern) -> TokenStream {
        let is_boxed = |binding: &&Binding| {
            pattern.is_refutable && self.function.vars[binding.var].storage == Storage::Boxed
        };
        let names = pattern.bindings.iter().filter(is_boxed).map(|binding| &binding.name);
        code!(#({ let #names = __cpc::Witness::<()>::NEW; })*)
    }

    /// Brings a filled binding into scope: as a guard for a slot, and otherwise as itself.
    pub(super) fn rebind(&self, binding: &Binding) -> TokenStream {
        if self.is_slot(binding.var) {
            return self.declare_guard(binding.var);
        }
        let (name, holder) = (&binding.name, holder(binding.var));
        let mutability = self.function.vars[binding.var].is_mut.then(|| code!(mut));
        code!(let #mutability #name = #holder.assume_init_read())
    }

    /// The native variable in which macros borrow a slot's value. If one leaves it there, rustc
    /// drops it when the slot's guard would have.
    pub(super) fn declare_lent(&self, var: VarId) -> Option<TokenStream> {
        let Var { name, is_lent, .. } = &self.function.vars[var];
        is_lent.then(|| code!(let mut #name;))
    }

    pub(super) fn introduce(&self, pattern: &Pattern) -> TokenStream {
        let introduce = |binding: &Binding| {
            if self.is_slot(binding.var) && !self.function.vars[binding.var].may_need_drop() {
                return self.declare_lent(binding.var).unwrap_or_default();
            }
            // The name may be a constant after all, which then matches.
            let otherwise =
                (!self.is_slot(binding.var)).then(|| code!(else { __cpc::unreachable() }));
            let (rebind, lent) = (self.rebind(binding), self.declare_lent(binding.var));
            code!(#rebind #otherwise; #lent)
        };
        pattern.bindings.iter().map(introduce).collect()
    }

    /// `tried` counts the runs of the guard.
    fn fill_bindings(
        &mut self,
        scrutinee: &Scrutinee,
        pattern: &Pattern,
        tried: &syn::Ident,
    ) -> TokenStream {
        let source = scrutinee.place.var().filter(|_| scrutinee.is_copied_from);
        let mut filled = TokenStream::new();
        for Binding { var, name, is_ref, .. } in &pattern.bindings {
            let value = match (source, &pattern.takes) {
                (Some(source), Takes::Sites(sites)) if !is_ref => {
                    let first = number(self.flags[source] + 1 + sites.start);
                    let attempt = (sites.len() > 1).then(|| code!(+ #tried - 1));
                    code!(flags.at(#first #attempt).part(&#name).0)
                }
                (Some(_), _) => code!(__cpc::read(&#name)),
                (None, _) => code!(#name),
            };
            let (slot, holder) = (handle(*var), holder(*var));
            if self.is_slot(*var) {
                filled.extend(code!(#slot.put(#value);));
            } else {
                self.declarations.push(code!(let mut #holder = __cpc::MaybeUninit::uninit()));
                filled.extend(code!(#holder.write(#value);));
            }
        }
        filled.extend(
            source
                .filter(|_| pattern.takes == Takes::All)
                .map(handle)
                .map(|slot| code!(#slot.forget();)),
        );
        filled
    }

    fn match_guard(&mut self, guard: &Expr, views: &[View]) -> TokenStream {
        self.viewed.extend(views.iter().map(|view| view.binding));
        let mut printed = self.expr(guard);
        for View { binding, slot } in views {
            let (name, view) = (&self.function.vars[*binding].name, hidden("view", *binding));
            let slot = handle(slot.expect("box made it"));
            printed = code!({ let #view = __cpc::view(&#name, #slot, at == 0); #printed });
        }
        code!((#printed))
    }

    /// The first stage: the `result` of the choice that matches, with its bindings filled.
    pub(super) fn select(
        &mut self,
        scrutinee: &Scrutinee,
        ty: Option<&TokenStream>,
        choices: &[Choice<'_>],
        fallback: TokenStream,
        attempts: Option<VarId>,
    ) -> TokenStream {
        let mut prelude: TokenStream = self.scrutinee_setups(scrutinee).into_iter().collect();
        let mut place = self.place(&scrutinee.place);
        match (ty, &scrutinee.place.root) {
            (Some(ty), Root::Value { .. }) if scrutinee.place.steps.is_empty() => {
                place = code!(__cpc::identity::<#ty>(#place))
            }
            (Some(ty), Root::Var { .. }) if !scrutinee.place.has_index() => {
                prelude.extend(code!(let _: #ty = #place;))
            }
            _ => {}
        }
        let is_resumed = choices.iter().any(|choice| choice.guard.is_some_and(Expr::suspends));
        let (mut checks, mut arms) = (TokenStream::new(), TokenStream::new());
        for choice in choices {
            let Choice { pattern, guard, views, result } = choice;
            prelude.extend(self.binding_checks(pattern));
            if !pattern.assumed_constants.is_empty() {
                let pat = or_wildcard(pattern, false);
                checks.extend(code!(#pat if false => __cpc::unreachable(),));
            }
            let mut conditions: Vec<TokenStream> = Vec::new();
            let tried = self.fresh("tried");
            if let Some(guard) = guard {
                conditions.extend(is_resumed.then(|| is_due(&guard.points)));
                if may_retry(&pattern.pat) {
                    prelude.extend(code!(let mut #tried = 0usize;));
                    conditions.push(code!(({ #tried += 1; true })));
                    let attempts = attempts.filter(|_| guard.suspends()).map(handle);
                    conditions.extend(attempts.map(|slot| code!(({ if at == 0 { #slot.put(#tried); } #slot.take() == #tried }))));
                }
                conditions.push(self.match_guard(guard, views));
            }
            let (pat, filled) = (&pattern.pat, self.fill_bindings(scrutinee, pattern, &tried));
            arms.extend(match (scrutinee.is_copied_from, conditions.is_empty()) {
                (true, _) => code!(#pat if #(#conditions &&)* { #filled break 'select #result } => __cpc::unreachable(),),
                (false, true) => code!(#pat => { #filled #result }),
                (false, false) => code!(#pat if #(#conditions)&&* => { #filled #result }),
            });
        }
        let last_site = |choice: &Choice<'_>| {
            if let Takes::Sites(sites) = &choice.pattern.takes {
                sites.clone().last()
            } else {
                None
            }
        };
        let replay = scrutinee
            .place
            .var()
            .and_then(|var| self.replay_after(var, choices.iter().filter_map(last_site).max()?));
        let label = scrutinee.is_copied_from.then(|| code!('select:));
        let selected = code!((#label { #prelude match #place { #checks #arms _ => #fallback } }));
        match replay {
            Some(replay) => code!((#selected, #replay).0),
            None => selected,
        }
    }

    fn arm_body(&mut self, mut prelude: TokenStream, body: &Expr) -> TokenStream {
        let printed = if let Kind::Scope(inner, temporaries) = &body.kind {
            let (own, printed) = self.scope(inner, temporaries);
            prelude.extend(own);
            // As a block's tail it would drop its operands among its temporaries, and not before.
            let has_operands = matches!(
                inner.kind,
                Kind::Op(_) | Kind::Invoke(_) | Kind::Update(_) | Kind::Assign(..)
            );
            if has_operands && !prelude.is_empty() {
                code!(match () { () => #printed })
            } else {
                printed
            }
        } else {
            self.expr(body)
        };
        if prelude.is_empty() { printed } else { code!({ #prelude #printed }) }
    }

    pub(super) fn matching(&mut self, matching: &Match) -> TokenStream {
        let Match { scrutinee, arms, .. } = matching;
        let keyword = syn::Token![match](matching.keyword);
        let braced = |arms: TokenStream| delimited(Delimiter::Brace, matching.braces, arms);
        let guard_points =
            arms.iter().filter_map(|arm| arm.guard.as_ref()).map(|guard| guard.points.clone());
        let (guard_points, body_points) =
            (spanning(guard_points), spanning(arms.iter().map(|arm| arm.body.points.clone())));
        if !scrutinee.is_copied_from && guard_points.is_empty() && body_points.is_empty() {
            let (setups, place) = (self.setups(&scrutinee.setups), self.place(&scrutinee.place));
            let arm = |Arm { pattern, guard, body, .. }: &Arm| {
                let (pat, guard, body) = (
                    &pattern.pat,
                    guard.as_ref().map(|guard| self.expr(guard)).into_iter(),
                    self.arm_body(TokenStream::new(), body),
                );
                code!(#pat #(if #guard)* => #body,)
            };
            let arms = braced(arms.iter().map(arm).collect());
            let native = code!(#keyword #place #arms);
            return if setups.is_empty() {
                native
            } else {
                code!(match (#(#setups,)*) { _ => #native })
            };
        }

        let choice = |(position, arm): (usize, _)| {
            let Arm { pattern, guard, views, .. }: &Arm = arm;
            Choice {
                pattern,
                guard: guard.as_ref(),
                views,
                result: number(position).into_token_stream(),
            }
        };
        let choices: Vec<Choice<'_>> = arms.iter().enumerate().map(choice).collect();
        let mut chosen =
            self.select(scrutinee, None, &choices, code!(__cpc::unreachable()), matching.attempts);
        if !guard_points.is_empty() {
            // Only a `Deref` that changes its answer can keep the match from finding its guard again.
            chosen = code!((#chosen, if at != 0 { __cpc::impossible() }).0);
        }
        if !body_points.is_empty() {
            let is_due = is_due(&spanning([scrutinee.points.clone(), guard_points]));
            let resumed = arms.iter().enumerate().filter(|(_, arm)| arm.body.suspends());
            let (positions, ends): (Vec<_>, Vec<_>) = resumed
                .map(|(position, arm)| (number(position), number(arm.body.points.end)))
                .unzip();
            let (last, ends) = (&positions[positions.len() - 1], &ends[..ends.len() - 1]);
            let resumed = if ends.is_empty() {
                code!(#last)
            } else {
                code!(match at { #(..#ends => #positions,)* _ => #last })
            };
            // It spans the user's scrutinee, so that an error about the arms is the same as the twin's.
            let (test, resumed) = (
                syn::Token![if](matching.keyword),
                delimited(Delimiter::Brace, matching.scrutinee_end, resumed),
            );
            chosen = code!((#test #is_due { #chosen } else #resumed));
        }
        let arm = |(position, arm): (usize, &Arm)| {
            let position = if position + 1 == arms.len() {
                code!(_)
            } else {
                number(position).into_token_stream()
            };
            let introductions = self.introduce(&arm.pattern);
            let body = self.arm_body(introductions, &arm.body);
            code!(#position => #body,)
        };
        let arms = braced(arms.iter().enumerate().map(arm).collect());
        code!(#keyword #chosen #arms)
    }
}
