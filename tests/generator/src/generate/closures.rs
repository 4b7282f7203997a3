//! Closures that borrow, mutate, own or consume what they capture, and calls to them.

use super::Generator;
use super::ownership::Variable;
use crate::syntax::{Node, braced, optional, sequence, statement, tight};
use crate::types::{Access, Mutability, Ty};

impl Generator {
    pub(super) fn let_closure(&mut self, (): ()) -> Option<Node> {
        let held = self.body.ownership.held.len();
        let (closure, call) = self.closure()?;
        let loans = self.body.ownership.held.split_off(held);
        let name = self.binding_name();
        let mutable = call == Access::Write;
        let template = format!("let {}{name} = $a;", if mutable { "mut " } else { "" });
        let variable = Variable { loans, ..Variable::owned(name, Ty::Closure(call), mutable) };
        self.body.ownership.variables.push(variable);
        Some(statement(&template, [closure]))
    }

    pub(super) fn closure_statement(&mut self, (): ()) -> Option<Node> {
        Some(statement("log($a);", [self.call_closure_variable()?]))
    }

    pub(super) fn closure_call(&mut self) -> Option<Node> {
        if self.percent(25)
            && let Some(call) = self.consuming_combinator()
        {
            return Some(call);
        }
        self.call_closure_variable().or_else(|| {
            let (closure, _) = self.percent(50).then(|| self.closure())??;
            Some(tight(Ty::Int, "call_later($a, $a).await", [closure, self.value(Ty::Int)]))
        })
    }

    /// A closure without `move` consumes a variable or a field, if the `Option` has it called.
    fn consuming_combinator(&mut self) -> Option<Node> {
        let place = self.find_place(Access::Move, |ownership, place| {
            let is_shallow = place.path.len() <= 1 && !place.is_behind_pointer();
            place.ty == Ty::D && is_shallow && ownership.permits(place, Access::Move)
        })?;
        self.body.ownership.access(&place, Access::Move);
        let (term, captured) = match self.percent(50) {
            true => ("$t.finish()", self.receiver_node(&place)),
            false => ("(-$t).size()", self.place_node(&place)),
        };
        let borrowed = self.percent(50).then(|| self.capture(false, Access::Write)).flatten();
        let rest = sequence(Vec::from_iter(borrowed.map(|(term, _)| term)));
        Some(tight(
            Ty::Int,
            &format!("flip().then_some(1).map_or(0, |n| n + {term}$a)"),
            [captured, rest],
        ))
    }

    fn call_closure_variable(&mut self) -> Option<Node> {
        let place = self.find_place(Access::Read, |ownership, place| match place.ty {
            Ty::Closure(call) => ownership.permits(place, call),
            _ => false,
        })?;
        let Ty::Closure(call) = place.ty else { return None };
        let ownership = &mut self.body.ownership;
        ownership.access(&place, call);
        ownership.hold(&place, Mutability::Mutable);
        let name = ownership.text(&place);
        let template = match call {
            _ if self.percent(65) => format!("{name}($a)"),
            Access::Read => format!("call_later(&{name}, $a).await"),
            Access::Write => format!("call_later(&mut {name}, $a).await"),
            _ => format!("call_later({name}, $a).await"),
        };
        Some(tight(Ty::Int, &template, [self.value(Ty::Int)]))
    }

    /// A closure with its loans left held, and the access that calling it takes.
    fn closure(&mut self) -> Option<(Node, Access)> {
        let is_move = self.percent(35);
        let count = 1 + self.below(3);
        let (terms, uses): (Vec<_>, Vec<_>) =
            (0..count).filter_map(|_| self.capture(is_move, Access::Move)).unzip();
        let call = uses.into_iter().max()?;
        let template = if is_move { "move |n: usize| n$a" } else { "|n: usize| n$a" };
        Some((braced(Ty::Closure(call), template, [sequence(terms)]), call))
    }

    /// One term of a closure's body, and what the term does to the place that it captures.
    fn capture(&mut self, is_move: bool, strongest: Access) -> Option<(Node, Access)> {
        let (ty, usage, template) = self.one_of([
            (Ty::D, Access::Read, "$t.size()"),
            (Ty::D, Access::Write, "$t.touch().len()"),
            (Ty::D, Access::Move, "$t.finish()"),
            (Ty::D, Access::Move, "({ $t }).finish()"),
            (Ty::Int, Access::Read, "$o"),
            (Ty::Int, Access::Read, "format!(\"{}\", $o).len()"),
            (Ty::Int, Access::Write, "bump(&mut $o, n)"),
        ]);
        if usage > strongest {
            return None;
        }
        let by_value = is_move || usage == Access::Move;
        // Capturing by value through a pointer would take the whole pointer.
        let place = self.find_place(usage, |ownership, place| {
            let can_take = !place.is_behind_pointer() && ownership.permits(place, ty.by_value());
            place.ty == ty && (!by_value || can_take)
        })?;
        match usage {
            _ if by_value => self.body.ownership.access(&place, ty.by_value()),
            Access::Read => self.body.ownership.lend(&place, Mutability::Shared),
            _ => self.body.ownership.lend(&place, Mutability::Mutable),
        }
        let captured =
            if ty == Ty::D { self.receiver_node(&place) } else { self.place_node(&place) };
        Some((optional(&format!(" + {template}"), [captured]), usage))
    }
}
