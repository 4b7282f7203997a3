//! Split: cuts the body at each `.await`.
//!
//! A segment is the code from the start, or from an `.await`, to the next one. Segments stay where
//! the user wrote them, inside the same blocks and loops, so going from one to the next is a
//! fall-through or a native jump: always a tail call. To resume, the body is entered again and skips
//! to its point. That needs each `.await` to be the first thing that its expression evaluates, so
//! this pass puts whatever comes earlier in slots.
//!
//! Afterwards the body is in CPS-convertible form: no operand is pending at any `.await`.

use super::boxing::new_slot;
use crate::ir::*;
use proc_macro2::Span;

pub fn split(function: &mut Function) -> syn::Result<()> {
    let mut splitter = Splitter {
        vars: &mut function.vars,
        points: &function.points,
        span: Span::call_site(),
        error: None,
    };
    splitter.expr(&mut function.body);
    splitter.error.map_or(Ok(()), Err)
}

struct Splitter<'a> {
    vars: &'a mut Vec<Var>,
    points: &'a [Point],
    /// Where a panic in the expression that is being staged is reported.
    span: Span,
    error: Option<syn::Error>,
}

/// Whether evaluating it a second time changes nothing.
pub fn is_inert(operand: &Operand) -> bool {
    match operand {
        Operand::Value(value) => is_inert_value(value),
        Operand::Place(Place { root: Root::Item(tokens), steps, .. }) => {
            steps.is_empty() && syn::parse2::<syn::Lit>(tokens.clone()).is_ok()
        }
        Operand::Place(_) => false,
    }
}

pub fn is_inert_value(value: &Expr) -> bool {
    matches!(value.kind, Kind::Tokens { is_inert: true, .. })
}

/// Adds the slots that the setup fills or uses.
fn slots_in(setup: &mut Setup, slots: &mut Vec<VarId>) {
    fn walk(expr: &mut Expr, slots: &mut Vec<VarId>) {
        expr.visit(&mut |part| match part {
            Part::Expr(child) => walk(child, slots),
            Part::Uses(var) => slots.push(var),
        });
    }
    walk(&mut setup.value, slots);
    slots.push(setup.slot);
}

/// Setups in the order of evaluation.
type Setups = Vec<Setup>;

impl Splitter<'_> {
    /// Moves `value` into a setup, and leaves a `Take` of its slot.
    fn spill(
        &mut self,
        value: &mut Expr,
        is_followed: bool,
        is_typed_by_context: bool,
        setups: &mut Setups,
    ) {
        if is_inert_value(value) {
            return;
        }
        // A closure gets its signature only where it is written, so just its captures are spilled.
        if let Kind::Closure(closure) = &mut value.kind
            && closure.needs_context
        {
            // Operands are dropped from last to first, and captures from first to last.
            for capture in closure.captures.iter_mut().rev() {
                if self.vars[capture.var].is_slot() && (closure.is_move || capture.is_read) {
                    let slot = new_slot(self.vars, Origin::Operand, Storage::Undecided);
                    let value =
                        Expr::new(Kind::Captured(Box::new(capture.clone()), closure.is_move));
                    setups.push(Setup { slot, value, is_followed });
                    capture.staged = Some(slot);
                }
            }
            return;
        }
        let slot = new_slot(
            self.vars,
            Origin::Operand,
            if is_followed { Storage::Undecided } else { Storage::Transient },
        );
        self.vars[slot].name.set_span(self.span);
        let value = std::mem::replace(value, Expr::new(Kind::Take { slot, is_typed_by_context }));
        setups.push(Setup { slot, value, is_followed });
    }

    /// Spills the values up to the last that suspends, or all if a suspension follows them.
    fn spill_values(&mut self, values: &mut [Expr], is_followed: bool, setups: &mut Setups) {
        let last = values.iter().rposition(Expr::suspends);
        for (position, value) in values.iter_mut().enumerate() {
            if is_followed || last.is_some_and(|last| position <= last) {
                self.spill(value, is_followed || Some(position) != last, true, setups);
            }
        }
    }

    /// Spills what the place evaluates, as far as is needed to leave no suspension in it. With
    /// `keeps_root`, a suspension in the root stays, since nothing comes before it.
    fn spill_place(
        &mut self,
        place: &mut Place,
        is_followed: bool,
        keeps_root: bool,
        setups: &mut Setups,
    ) {
        let last = place
            .steps
            .iter()
            .rposition(|step| matches!(step, Step::Index(_, index) if index.suspends()));
        let is_root_followed = is_followed || last.is_some();
        if let Root::Temp(slot, value) = &mut place.root
            && (is_root_followed || !keeps_root)
        {
            setups.push(Setup { slot: *slot, value: value.take(), is_followed: is_root_followed });
            place.root = Root::Var {
                var: *slot,
                name: syn::Ident::new("temporary", self.span),
                usage: None,
            };
        }
        for (position, step) in place.steps.iter_mut().enumerate() {
            if let Step::Index(_, index) = step
                && (is_followed || last.is_some_and(|last| position <= last))
            {
                self.spill(index, is_followed || Some(position) != last, false, setups);
            }
        }
    }

    /// Spills a borrow of the place, and leaves a place that goes through it.
    fn spill_borrow(
        &mut self,
        place: &mut Place,
        is_followed: bool,
        may_copy: bool,
        setups: &mut Setups,
    ) {
        let borrowed = Operand::Place(std::mem::replace(
            place,
            Place::of(Expr::tokens(code!()), place.access),
        ));
        let mut borrow = match may_copy {
            true => Expr::around(borrowed, |place| code!((&__cpc::Probe(&(#place))).operand())),
            false => Expr::around(borrowed, |place| code!(&(#place))),
        };
        self.stage(&mut borrow);
        self.spill(&mut borrow, is_followed, false, setups);
        place.root = Root::Value { value: borrow, is_extended: false };
        place.steps.push(Step::Path(PathStep::Deref(self.span)));
    }

    fn op(&mut self, op: &mut Op, setups: &mut Setups) {
        let Some(last) = op.operands.iter().rposition(|operand| !operand.points().is_empty())
        else {
            return;
        };
        if op.operands[..last].iter().all(is_inert) {
            if let Operand::Place(place) = &mut op.operands[last] {
                self.spill_place(place, false, true, setups);
            }
            return;
        }
        let is_typed = matches!(op.typing, Typing::Callee | Typing::Context);
        for (position, operand) in
            op.operands[..=last].iter_mut().enumerate().filter(|(_, operand)| !is_inert(operand))
        {
            let is_followed = position < last;
            match operand {
                Operand::Value(value) => self.spill(value, is_followed, is_typed, setups),
                Operand::Place(place) => self.spill_borrow(
                    place,
                    is_followed,
                    is_followed && op.typing == Typing::Comparison,
                    setups,
                ),
            }
        }
    }

    fn scrutinee(&mut self, scrutinee: &mut Scrutinee, is_matched_again: bool) {
        let mut setups = Setups::default();
        self.spill_place(&mut scrutinee.place, is_matched_again, true, &mut setups);
        scrutinee.setups = setups;
    }

    fn expr(&mut self, expr: &mut Expr) {
        if expr.suspends() {
            expr.for_each_child(|child| self.expr(child));
            self.span = self.points[usize::from(expr.points.start) - 1].span;
            expr.for_each_bare_scope(|inner, temporaries| self.interleave(inner, temporaries));
            self.stage(expr);
        }
    }

    /// Makes the operands that wait temporaries of their scope, each after those that it has made.
    fn interleave(&mut self, inner: &mut Expr, temporaries: &mut Vec<VarId>) {
        let Kind::Staged(staged) = &mut inner.kind else { return };
        let aside = match &staged.then.kind {
            Kind::Invoke(invoke) => invoke.aside,
            Kind::Op(op) if !op.is_macro() => None,
            Kind::Update(_) | Kind::Assign(..) => None,
            _ => return,
        };
        staged.is_bare_scope = true;
        if staged.result.is_some() {
            self.spill_the_rest(staged);
        }
        let mut made = Vec::new();
        for setup in &mut staged.early {
            slots_in(setup, &mut made);
        }
        let mut operands = Vec::from_iter(aside.map(|aside| (aside, made.clone())));
        for setup in &mut staged.setups {
            slots_in(setup, &mut made);
            if self.vars[setup.slot].origin == Origin::Operand && setup.is_followed {
                operands.push((setup.slot, made.clone()));
            }
        }
        let mut position = 0;
        for (operand, made) in operands {
            position = position.max(
                temporaries.iter().rposition(|slot| made.contains(slot)).map_or(0, |last| last + 1),
            );
            temporaries.insert(position, operand);
            position += 1;
            self.vars[operand].origin = Origin::Temporary;
        }
    }

    /// The operands after the last suspension may make temporaries and then leave. The earlier ones
    /// must still be in their slots then.
    fn spill_the_rest(&mut self, staged: &mut Staged) {
        let mut rest: Vec<&mut Expr> = match &mut staged.then.kind {
            Kind::Invoke(invoke) => invoke.arguments.iter_mut().collect(),
            Kind::Update(update) => update.values.iter_mut().collect(),
            Kind::Op(op) => op.operands.iter_mut().filter_map(Operand::value_mut).collect(),
            _ => return,
        };
        rest.retain(|value| !matches!(value.kind, Kind::Take { .. }));
        let has_effects = |value: &&mut Expr| match &value.kind {
            Kind::Read(place) => !matches!(place.root, Root::Var { .. }) || place.has_index(),
            kind => !matches!(kind, Kind::Tokens { .. }),
        };
        if rest
            .iter()
            .any(|value| matches!(&value.kind, Kind::Closure(closure) if closure.needs_context))
        {
            return;
        }
        rest.truncate(rest.iter().rposition(has_effects).map_or(0, |last| last + 1));
        for value in rest {
            self.spill(value, false, true, &mut staged.setups);
        }
    }

    /// Handles one node, whose children are done.
    fn stage(&mut self, expr: &mut Expr) {
        let (mut early, mut setups) = (Setups::default(), Setups::default());
        let mut typing = Typing::Nowhere;
        match &mut expr.kind {
            Kind::Read(place) => self.spill_place(place, false, true, &mut setups),
            Kind::Op(op) => {
                self.op(op, &mut setups);
                typing = op.typing;
            }
            Kind::Invoke(invoke) if invoke.arguments.iter().any(Expr::suspends) => {
                self.spill_place(&mut invoke.receiver, true, false, &mut early);
                invoke.aside = invoke
                    .is_undecided
                    .then(|| new_slot(self.vars, Origin::Operand, Storage::Undecided));
                self.spill_values(&mut invoke.arguments, false, &mut setups);
                typing = Typing::Callee;
            }
            Kind::Invoke(invoke) => {
                self.spill_place(&mut invoke.receiver, false, true, &mut setups)
            }
            Kind::Update(update) => {
                let is_followed = !update.base.points().is_empty();
                self.spill_values(&mut update.values, is_followed, &mut setups);
                if is_followed {
                    self.spill_place(&mut update.base, false, true, &mut setups);
                }
                // A base must have its type before its fields are named.
                typing = if is_followed { Typing::Nowhere } else { Typing::Callee };
            }
            Kind::Assign(target, _, value) if !target.points().is_empty() => {
                self.spill(value, true, false, &mut setups);
                self.spill_place(target, false, true, &mut setups);
                // The value's slot is emptied first, so the root may not suspend where it stands.
                self.hoist_root(target, &mut setups);
            }
            Kind::Compound(compound) if compound.sides.is_none() => {
                self.spill(&mut compound.value, false, false, &mut setups)
            }
            Kind::Compound(compound) => {
                let target = std::mem::replace(
                    &mut compound.target,
                    Place::of(Expr::tokens(code!()), Access::Inspect),
                );
                let mut borrow = Expr::around(Operand::Place(target), |place| code!(&mut (#place)));
                self.stage(&mut borrow);
                compound.target = Place::of(borrow, Access::Inspect);
            }
            Kind::Block(block) => {
                for statement in &mut block.statements {
                    if let Statement::Let(local) = statement {
                        self.scrutinee(&mut local.test.scrutinee, false);
                    }
                }
            }
            Kind::Branch(branch) => {
                for condition in &mut branch.conditions {
                    if let Condition::Let(test) = condition {
                        self.scrutinee(&mut test.scrutinee, false);
                    }
                }
            }
            Kind::Match(matching) => self.matching(matching),
            _ => {}
        }
        if let Kind::Update(update) = &mut expr.kind {
            self.hoist_root(&mut update.base, &mut setups);
        }
        if !setups.is_empty() {
            // rustc checks closures after the other arguments, so those must then come first.
            let has_earlier_operand = setups
                .iter()
                .any(|setup| setup.is_followed && !matches!(setup.value.kind, Kind::Captured(..)));
            let mut has_closure = false;
            expr.for_each_child(|child| {
                has_closure |=
                    matches!(&child.kind, Kind::Closure(closure) if closure.needs_context)
            });
            let is_reversed = matches!(typing, Typing::Callee | Typing::Context)
                && (has_earlier_operand || !has_closure);
            let result =
                is_reversed.then(|| new_slot(self.vars, Origin::Operand, Storage::Transient));
            let then = Expr::new(std::mem::replace(&mut expr.kind, Expr::tokens(code!()).kind));
            expr.kind = Kind::Staged(Box::new(Staged {
                early,
                setups,
                then,
                typing,
                is_bare_scope: false,
                result,
            }));
        }
    }

    /// Takes a suspension out of a root that is not the first thing to be evaluated.
    fn hoist_root(&mut self, place: &mut Place, setups: &mut Setups) {
        match &mut place.root {
            Root::Value { value, .. } if value.suspends() => {
                self.spill(value, false, false, setups)
            }
            Root::Temp(_, value) if value.suspends() => {
                self.spill_place(place, false, false, setups)
            }
            _ => {}
        }
    }

    /// To resume in a guard, the scrutinee is matched again, and the earlier guards are skipped.
    fn matching(&mut self, matching: &mut Match) {
        let suspending =
            || matching.arms.iter().filter(|arm| arm.guard.as_ref().is_some_and(Expr::suspends));
        let is_matched_again = suspending().next().is_some();
        if suspending().any(|arm| crate::tokens::may_retry(&arm.pattern.pat)) {
            matching.attempts = Some(new_slot(self.vars, Origin::Operand, Storage::Undecided));
        }
        if is_matched_again && matching.scrutinee.place.has_index() {
            let message = "a guard cannot suspend in a match on an index: bind a reference to the element, and match on that";
            self.error = Some(syn::Error::new(matching.keyword, message));
        }
        self.scrutinee(&mut matching.scrutinee, is_matched_again);
    }
}
