//! Box: gives a slot to each temporary that lives across a suspension, and a fixed address to each
//! slot that may be borrowed. It also lists the places where a part of a slot may be moved out.
//!
//! Afterwards no variable that will be lifted is extruded: nothing can hold its address.

mod closure;

pub use closure::read_as_call;

use crate::ir::*;
use crate::tokens::hidden;
use proc_macro2::Span;
use std::collections::HashSet;

pub fn box_variables(function: &mut Function) -> syn::Result<()> {
    let Function { vars, uses, body, undecided, .. } = function;
    let mut boxer = Boxer { vars, uses, undecided, temporaries: Vec::new(), extended: None };
    boxer.expr(body, false);
    let mut errors = Vec::new();
    boxer.choose_loans(body, &mut errors);
    errors.pop().map_or(Ok(()), Err)
}

struct Boxer<'a> {
    vars: &'a mut Vec<Var>,
    uses: &'a [Use],
    undecided: &'a mut HashSet<Undecided>,
    /// The slots of the innermost scope for temporaries, in the order of their creation.
    temporaries: Vec<VarId>,
    /// Those of the innermost `let`, if what it extends needs slots.
    extended: Option<Vec<VarId>>,
}

/// For each item, whether a later one suspends.
fn followed(points: impl Iterator<Item = Points>) -> Vec<bool> {
    let points: Vec<Points> = points.collect();
    let last = points.iter().rposition(|points| !points.is_empty());
    (0..points.len()).map(|position| last.is_some_and(|last| position < last)).collect()
}

fn note_bare_scopes(parent: &mut Expr) {
    parent.for_each_bare_scope(|inner, _| note_bare_scope(inner));
}

fn note_bare_scope(expr: &mut Expr) {
    if let Kind::Invoke(invoke) = &mut expr.kind {
        invoke.is_bare_scope = true;
    }
}

pub fn new_slot(vars: &mut Vec<Var>, origin: Origin, storage: Storage) -> VarId {
    let stem = if origin == Origin::Temporary { "temporary" } else { "operand" };
    vars.push(Var::new(hidden(stem, vars.len()), origin, storage));
    vars.len() - 1
}

impl Boxer<'_> {
    fn collecting(&mut self, walk: impl FnOnce(&mut Self)) -> Vec<VarId> {
        let outer = std::mem::take(&mut self.temporaries);
        walk(self);
        std::mem::replace(&mut self.temporaries, outer)
    }

    /// `is_held`: a suspension comes between this expression and the end of its temporaries.
    fn expr(&mut self, expr: &mut Expr, is_held: bool) {
        note_bare_scopes(expr);
        match &mut expr.kind {
            Kind::Scope(inner, temporaries) => {
                *temporaries = self.collecting(|this| this.expr(inner, false))
            }
            Kind::Await { call, .. } => {
                self.expr(call, true);
                // A number's cps method may take `&self`, so a copy will not do.
                if let Kind::Invoke(invoke) = &call.kind
                    && invoke
                        .receiver
                        .var()
                        .is_some_and(|var| self.vars[var].shape == Shape::Scalar)
                {
                    self.fix_address(&invoke.receiver);
                }
            }
            Kind::Read(place) => {
                self.place(place, is_held, false);
                if !place.steps.is_empty() {
                    place.site = self.site(place, Move::Read);
                }
            }
            Kind::Op(op) => {
                if is_held && op.typing == Typing::Promoted {
                    op.typing = Typing::HeldConstant;
                }
                let followed = followed(op.operands.iter().map(Operand::points));
                for (operand, is_followed) in op.operands.iter_mut().zip(followed) {
                    match operand {
                        Operand::Value(value) => self.expr(value, is_held || is_followed),
                        Operand::Place(place) => self.place(place, is_held, is_followed),
                    }
                }
            }
            Kind::Invoke(invoke) => self.invoke(invoke, is_held),
            Kind::Update(update) => {
                self.values(&mut update.values, is_held || !update.base.points().is_empty());
                self.place(&mut update.base, is_held, false);
                update.base.site = self
                    .site(&update.base, Move::Update(update.path.clone(), update.members.clone()));
            }
            Kind::Assign(target, _, value) => {
                self.expr(value, is_held || !target.points().is_empty());
                self.place(target, is_held, false);
            }
            Kind::Compound(compound) => self.compound(compound, is_held),
            Kind::Block(block) => {
                for statement in &mut block.statements {
                    match statement {
                        Statement::Item(_) => {}
                        Statement::Expr { expr, .. } => self.expr(expr, false),
                        Statement::Let(local) => self.local(local),
                    }
                }
                block.tail.iter_mut().for_each(|tail| self.expr(tail, false));
            }
            Kind::Branch(branch) => {
                let followed = followed(
                    branch
                        .conditions
                        .iter()
                        .map(Condition::points)
                        .chain([branch.then.points.clone()]),
                );
                for (condition, is_followed) in branch.conditions.iter_mut().zip(followed) {
                    match condition {
                        Condition::Bool(value) => self.expr(value, false),
                        Condition::Let(test) => self.test(test, is_followed),
                    }
                }
                [&mut branch.then]
                    .into_iter()
                    .chain(&mut branch.otherwise)
                    .for_each(|arm| self.expr(arm, false));
            }
            Kind::Match(matching) => self.matching(matching, is_held),
            Kind::Closure(closure) => self.closure(closure),
            Kind::Macro(call) => {
                for operand in &mut call.operands {
                    if let Operand::Place(place) = operand {
                        self.place(place, false, false);
                    }
                }
                for mention in &call.mentions {
                    // What the macro returns may borrow from a view.
                    if self.loan(mention, call.may_be_place) == Loan::View {
                        self.vars[mention.var].storage = Storage::Boxed;
                    }
                }
            }
            _ => expr.for_each_child(|child| self.expr(child, is_held)),
        }
    }

    fn values(&mut self, values: &mut [Expr], is_held: bool) {
        let followed = followed(values.iter().map(|value| value.points.clone()));
        values
            .iter_mut()
            .zip(followed)
            .for_each(|(value, is_followed)| self.expr(value, is_held || is_followed));
    }

    /// `is_waiting`: a suspension comes between this place and its use.
    fn place(&mut self, place: &mut Place, is_held: bool, is_waiting: bool) {
        let followed = followed(
            [place.root_points()]
                .into_iter()
                .chain(place.indices().map(|index| index.points.clone())),
        );
        let mut held = followed.into_iter().map(|is_followed| is_followed || is_held || is_waiting);
        // In a slot, the elements of `&[&a, &b.await]` can get their type from the context.
        let is_borrowed_array = place.access == Access::Borrow
            && matches!(&place.root, Root::Value { value: array @ Expr { kind: Kind::Op(op), .. }, .. } if array.suspends() && op.is_array());
        let is_root_held = held.next() == Some(true) || is_borrowed_array;
        if let Root::Value { value, is_extended } = &mut place.root {
            self.expr(value, is_root_held);
            let can_have_slot =
                !matches!(&value.kind, Kind::Op(op) if op.typing == Typing::Arguments);
            let owner = if *is_extended {
                self.extended.as_mut()
            } else {
                is_root_held.then_some(&mut self.temporaries)
            };
            if let Some(owner) = owner.filter(|_| can_have_slot) {
                let slot = new_slot(self.vars, Origin::Temporary, Storage::Undecided);
                owner.push(slot);
                place.root = Root::Temp(slot, value.take());
            }
        }
        for step in &mut place.steps {
            if let Step::Index(_, index) = step {
                self.expr(index, held.next() == Some(true));
            }
        }
        let is_borrowed = match place.access {
            Access::Borrow => true,
            Access::Receiver => {
                !(place.steps.is_empty()
                    && place.var().is_some_and(|var| self.vars[var].is_constant_copy()))
            }
            Access::Inspect => is_waiting,
            Access::Read | Access::Assign | Access::Destructure | Access::Mention => false,
        };
        if is_borrowed {
            self.fix_address(place);
        }
    }

    fn is_through_reference(&self, place: &Place) -> bool {
        let is_reference =
            |var: VarId| matches!(self.vars[var].shape, Shape::SharedRef | Shape::MutRef);
        !place.steps.is_empty() && place.var().is_some_and(is_reference)
    }

    fn fix_address(&mut self, place: &Place) {
        if let Some(var) =
            place.var().filter(|&var| self.vars[var].is_slot() && !self.is_through_reference(place))
        {
            self.vars[var].storage = Storage::Boxed;
        }
    }

    /// The slot that this use may move from.
    fn moved_slot(&self, place: &Place, usage: Option<UseId>) -> Option<VarId> {
        let var = place.var().filter(|&var| self.vars[var].is_slot())?;
        let is_last = usage.is_none_or(|usage| self.uses[usage].may_move);
        (is_last
            && !self.vars[var].is_copy()
            && !place.has_index()
            && !self.is_through_reference(place))
        .then_some(var)
    }

    fn site(&mut self, place: &Place, how: Move) -> Option<usize> {
        let (var, mut path) = (self.moved_slot(place, place.usage())?, place.path());
        path.extend(matches!(how, Move::Contents).then(|| PathStep::Deref(Span::mixed_site())));
        let sites = &mut self.vars[var].sites;
        let is_same = |site: &Site| {
            matches!((&site.how, &how), (Move::Read, Move::Read) | (Move::Contents, Move::Contents))
                && Key::of(&site.path) == Key::of(&path)
                && site.path.len() == path.len()
        };
        let site = sites.iter().position(is_same).unwrap_or_else(|| {
            sites.push(Site { uses: Vec::new(), path, how });
            sites.len() - 1
        });
        sites[site].uses.extend(place.usage());
        Some(site)
    }

    fn invoke(&mut self, invoke: &mut Invoke, is_held: bool) {
        let receiver = &mut invoke.receiver;
        self.place(receiver, is_held, invoke.arguments.iter().any(Expr::suspends));
        self.values(&mut invoke.arguments, is_held);
        // What a pointer points to may have no size, and is nearly always borrowed.
        invoke.is_undecided = Key::of(&receiver.path()).derefs == 0
            && self
                .moved_slot(receiver, receiver.usage())
                .is_some_and(|var| self.vars[var].shape == Shape::Unknown);
        self.undecided.extend(invoke.is_undecided.then_some(Undecided::Call(invoke.id)));
        if invoke.is_undecided && !receiver.steps.is_empty() {
            receiver.site = self.site(receiver, Move::Receiver);
        } else if invoke.is_undecided
            && receiver.usage().is_some_and(|usage| self.uses[usage].keeps_box)
        {
            receiver.site = self.site(receiver, Move::Contents);
        }
    }

    fn compound(&mut self, compound: &mut Compound, is_held: bool) {
        let Compound { target, value, .. } = compound;
        let has_effects = target.has_index() || matches!(target.root, Root::Value { .. });
        if !has_effects || !value.suspends() && target.points().is_empty() {
            self.expr(value, is_held);
            return self.place(target, is_held, false);
        }
        let right = self.collecting(|this| this.expr(value, true));
        let left = self.collecting(|this| this.place(target, true, true));
        self.temporaries.extend(right.iter().chain(&left));
        compound.sides = Some([left, right].map(|temporaries| {
            (new_slot(self.vars, Origin::Operand, Storage::Undecided), temporaries)
        }));
    }

    fn local(&mut self, local: &mut Let) {
        if let Root::Value { value: Expr { kind: Kind::Closure(closure), .. }, .. } =
            &mut local.test.scrutinee.place.root
            && let [binding] = &local.test.pattern.bindings[..]
        {
            // A variable that is assigned meanwhile cannot stay borrowed.
            let is_assigned = |capture: &Capture| {
                self.uses.iter().any(|usage| {
                    usage.var == capture.var
                        && usage.access == Access::Assign
                        && usage.key == Key::default()
                })
            };
            if local.ty.is_none()
                && !binding.is_ref
                && self.vars[binding.var].is_called_once
                && closure.receivers == Receivers::None
            {
                closure.receivers = if closure.captures.iter().any(is_assigned) {
                    Receivers::Likely
                } else {
                    Receivers::All
                };
            }
        }
        let needs_slots = local.is_followed || !local.points.is_empty();
        let outer = std::mem::replace(&mut self.extended, needs_slots.then(Vec::new));
        self.test(&mut local.test, false);
        local.extended = std::mem::replace(&mut self.extended, outer).unwrap_or_default();
        local.otherwise.iter_mut().for_each(|otherwise| self.expr(otherwise, false));
    }

    fn test(&mut self, test: &mut Test, is_held: bool) {
        test.temporaries = self.collecting(|this| {
            this.scrutinee(&mut test.scrutinee, vec![(&mut test.pattern, false)], is_held, false)
        });
    }

    fn matching(&mut self, matching: &mut Match, is_held: bool) {
        let arms = &mut matching.arms;
        let guard_suspends = arms.iter().any(|arm| arm.guard.as_ref().is_some_and(Expr::suspends));
        let is_held = is_held || guard_suspends || arms.iter().any(|arm| arm.body.suspends());
        let has_guard = arms.iter().any(|arm| arm.guard.is_some());
        self.scrutinee(
            &mut matching.scrutinee,
            arms.iter_mut().map(|arm| (&mut arm.pattern, arm.guard.is_some())).collect(),
            is_held,
            guard_suspends,
        );
        let place = &matching.scrutinee.place;
        if guard_suspends
            || has_guard && place.var().is_some_and(|var| self.vars[var].shape != Shape::Scalar)
        {
            self.fix_address(place);
        }
        for arm in arms {
            for view in &mut arm.views {
                view.slot = Some(new_slot(self.vars, Origin::Operand, Storage::Boxed));
            }
            arm.guard.iter_mut().chain([&mut arm.body]).for_each(|part| self.expr(part, false));
        }
    }

    /// Each pattern comes with whether it has a guard.
    fn scrutinee(
        &mut self,
        scrutinee: &mut Scrutinee,
        patterns: Vec<(&mut Pattern, bool)>,
        is_held: bool,
        is_matched_again: bool,
    ) {
        let place = &mut scrutinee.place;
        let is_whole = place.steps.is_empty();
        // After a failed guard, rustc would see a slot's `&mut` binding as still borrowed.
        let is_plain = |(pattern, has_guard): &(&mut Pattern, bool)| {
            pattern.is_total && !(*has_guard && is_held && !pattern.bindings.is_empty())
        };
        let leaves_nothing = is_whole && !is_matched_again && patterns.iter().all(is_plain);
        match &mut place.root {
            Root::Value { value, is_extended: false } if leaves_nothing => {
                return self.expr(value, is_held);
            }
            _ => self.place(place, is_held, false),
        }
        let group = place.var().map_or(0, |var| self.vars[var].sites.len());
        for (pattern, has_guard) in patterns {
            if pattern.may_borrow {
                self.fix_address(place);
            }
            let may_move = pattern.bindings.iter().any(|binding| !binding.is_ref);
            let Some(var) = self.moved_slot(place, pattern.usage).filter(|_| may_move) else {
                continue;
            };
            scrutinee.is_copied_from = true;
            if is_whole && pattern.is_total {
                pattern.takes = Takes::All;
                self.vars[var].is_emptied_by_pattern = true;
                continue;
            }
            let attempts =
                if has_guard { crate::tokens::overlapping_alternatives(&pattern.pat) } else { 1 };
            let site = |attempt| Site {
                uses: Vec::from_iter(pattern.usage),
                path: place.path(),
                how: Move::Pattern {
                    pattern: Box::new(pattern.clone()),
                    attempt: (attempts > 1).then_some(attempt),
                    group,
                },
            };
            let sites = &mut self.vars[var].sites;
            sites.extend((0..attempts).map(site));
            pattern.takes = Takes::Sites(sites.len() - attempts..sites.len());
        }
    }

    /// A variable may leave its slot only if nothing borrows it. The twin checks that for a `mut`
    /// variable, and any other must never be borrowed at all.
    fn loan(&self, mention: &Mention, may_be_place: bool) -> Loan {
        let var = &self.vars[mention.var];
        let may_leave = !may_be_place && (var.is_mut || var.storage != Storage::Boxed);
        match var.shape {
            _ if mention.is_in_definition => Loan::Return,
            _ if var.is_constant_copy() => Loan::Copy,
            Shape::MutRef if !var.is_mut => Loan::Reborrow,
            _ if may_leave && self.uses[mention.usage].is_final => Loan::Give,
            _ if var.is_mut => Loan::Return,
            _ => Loan::View,
        }
    }

    fn choose_loans(&mut self, expr: &mut Expr, errors: &mut Vec<syn::Error>) {
        if let Kind::Macro(call) = &mut expr.kind {
            for mention in &mut call.mentions {
                mention.loan = self.loan(mention, call.may_be_place);
                let var = &mut self.vars[mention.var];
                var.is_lent |= matches!(mention.loan, Loan::Give | Loan::Return);
                if mention.loan == Loan::Return && !var.is_mut && var.storage == Storage::Boxed {
                    let message = "this variable is borrowed, and a macro names it without being passed it: \
                                   pass it as an argument, or declare it `mut`";
                    errors.push(syn::Error::new(var.name.span(), message));
                }
            }
        }
        expr.for_each_child(|child| self.choose_loans(child, errors));
    }
}
