//! Statements that store into a place: plain, compound, destructuring and deferred.

use super::Generator;
use super::ownership::{Ownership, Place, Variable};
use crate::syntax::{Node, block, fixed, statement};
use crate::types::{Access, Mutability, Ty};

impl Generator {
    pub(super) fn assignment(&mut self, (): ()) -> Option<Node> {
        let is_empty = |ownership: &Ownership, place: &Place| {
            place.ty.is_data() && !ownership.permits(place, Access::Read)
        };
        let refill = self.percent(50).then(|| self.find_place(Access::Assign, is_empty)).flatten();
        let wanted = refill.or_else(|| self.find_place(Access::Assign, |_, p| p.ty.is_data()))?;
        let value = self.value(wanted.ty);
        // The right side runs first, and may have made the place unassignable.
        let target = if self.body.ownership.permits(&wanted, Access::Assign) {
            self.body.ownership.access(&wanted, Access::Assign);
            self.place_node(&wanted)
        } else {
            self.assignee(wanted.ty)
        };
        Some(statement("$a = $a;", [target, value]))
    }

    fn assignee(&mut self, ty: Ty) -> Node {
        let Some(place) = self.place_of(ty, Access::Assign) else { return fixed("_", []) };
        self.body.ownership.access(&place, Access::Assign);
        fixed(&self.body.ownership.text(&place), [])
    }

    pub(super) fn destructuring_assignment(&mut self, (): ()) -> Option<Node> {
        self.place_of(Ty::D, Access::Assign)?;
        let (ty, template, second) = self.one_of([
            (Ty::Tuple, "($a, $a) = $a;", Ty::D),
            // The block moves the array whole, for the reason given at `Writer::element`.
            (Ty::Array, "[$a, $a] = { $a };", Ty::D),
            (Ty::Pair, "Pair { right: $a, count: $a, .. } = $a;", Ty::Int),
        ]);
        let value = self.value(ty);
        Some(statement(template, [self.assignee(Ty::D), self.assignee(second), value]))
    }

    pub(super) fn element_assignment(&mut self, (): ()) -> Option<Node> {
        let (vector, ty, template) = self.one_of([
            (Ty::Items, Ty::D, "$a = $a;"),
            (Ty::Numbers, Ty::Int, "$a = $a;"),
            (Ty::Numbers, Ty::Int, "$a += $a;"),
        ]);
        self.place_of(vector, Access::Write)?;
        let value = self.value(ty);
        Some(match self.element(ty, Mutability::Mutable) {
            Some(element) => statement(template, [element, value]),
            None => statement("_ = $a;", [value]),
        })
    }

    /// On integers the right side is evaluated first.
    pub(super) fn primitive_compound_assignment(&mut self, (): ()) -> Option<Node> {
        self.place_of(Ty::Int, Access::Write)?;
        let value = self.value(Ty::Int);
        let target = match self.usual_place(Ty::Int, Access::Write) {
            Some(place) => {
                self.body.ownership.access(&place, Access::Write);
                self.place_node(&place)
            }
            None => fixed("*noted($a)", [self.argument(Ty::Int, Mutability::Mutable)]),
        };
        Some(statement(self.one_of(["$a += $a;", "$a ^= $a;"]), [target, value]))
    }

    /// On other types the left side is evaluated first.
    pub(super) fn overloaded_compound_assignment(&mut self, (): ()) -> Option<Node> {
        let place = self.place_of(Ty::D, Access::Write)?;
        let target = if self.percent(70) {
            self.body.ownership.lend(&place, Mutability::Mutable);
            self.place_node(&place)
        } else {
            fixed("*noted($a)", [self.argument(Ty::D, Mutability::Mutable)])
        };
        Some(statement("$a += $a;", [target, self.value(Ty::Int)]))
    }

    /// Moves out of a place and fills it again, which is allowed even in a loop.
    pub(super) fn move_and_refill(&mut self, (): ()) -> Option<Node> {
        let place = self.find_place(Access::Write, |ownership, place| {
            let is_owned = ownership.variables[place.variable].reference.is_none();
            is_owned && place.ty.is_data() && place.ty.by_value() == Access::Move
        })?;
        self.body.ownership.access(&place, Access::Move);
        self.body.ownership.hold(&place, Mutability::Mutable);
        let taken = self.suspend(place.ty, self.place_node(&place));
        let name = self.fresh_name();
        let take = statement(&format!("let {name} = $a;"), [taken]);
        self.body.ownership.variables.push(Variable::owned(name, place.ty, false));
        let (between, value) = self.without_breaks(|g| (g.statement(), g.value(place.ty)));
        self.body.ownership.access(&place, Access::Assign);
        let refill = statement("$a = $a;", [self.place_node(&place), value]);
        Some(statement("$a\n$a\n$a", [take, between, refill]))
    }

    /// Declares a variable that later assignments may or may not fill.
    pub(super) fn let_uninitialised(&mut self, (): ()) -> Option<Node> {
        let (name, ty) = (self.binding_name(), self.weighted(Ty::DATA));
        let declaration = statement(&format!("let mut {name}: {};", ty.name()), []);
        let variable = Variable { moved: vec![Vec::new()], ..Variable::owned(name, ty, true) };
        self.body.ownership.variables.push(variable);
        Some(declaration)
    }

    /// Declares an immutable variable and initialises it in both branches of an `if`.
    pub(super) fn let_deferred(&mut self, (): ()) -> Option<Node> {
        let (name, ty) = (self.fresh_name(), self.weighted(Ty::DATA));
        let condition = self.value(Ty::Bool);
        let [then, otherwise] = [(); 2].map(|()| {
            self.skippable(|g| {
                g.scoped(|g| {
                    let mut statements = vec![statement(&format!("{name} = $a;"), [g.value(ty)])];
                    statements.extend(g.nested_statements(0));
                    block(statements)
                })
            })
        });
        let template = format!("let {name};\nif $l $a else $a");
        self.body.ownership.variables.push(Variable::owned(name, ty, false));
        Some(statement(&template, [condition, then, otherwise]))
    }

    /// Points a `let mut` reference at an older variable.
    pub(super) fn redirection(&mut self, (): ()) -> Option<Node> {
        let pointee = self.find_place(Access::Read, |ownership, place| {
            let variable = &ownership.variables[place.variable];
            variable.reference == Some(Mutability::Shared)
                && variable.mutable
                && place.variable >= ownership.floor
                && *place == ownership.root(place.variable)
                && ownership.can_end_loans(place, Access::Assign)
        })?;
        let target = self.find_place(Access::Read, |ownership, place| {
            place.ty == pointee.ty
                && place.variable < pointee.variable
                && !ownership.is_held(place.variable)
        })?;
        let ownership = &mut self.body.ownership;
        ownership.end_loans(&pointee, Access::Assign);
        ownership.access(&target, Access::Read);
        let loans = ownership.loans_for(&target, Mutability::Shared);
        ownership.variables[pointee.variable].loans.extend(loans);
        let text = format!("{} = &{};", ownership.receiver_text(&pointee), ownership.text(&target));
        Some(statement(&text, []))
    }
}
