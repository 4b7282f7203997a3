//! Blocks, the choice of statement, and the forms of `let`.

use super::borrows::Destination;
use super::ownership::{Place, Variable};
use super::{Generator, Rule};
use crate::syntax::{Node, block, statement, tight};
use crate::types::{Access, Mutability, Ty};

// A rule that seldom applies has a large weight, to make the most of it when it does.
const SIMPLE: &[(u32, Rule<()>)] = &[
    (10, Generator::let_value),
    (4, Generator::let_updated),
    (8, Generator::let_reference),
    (5, Generator::let_pattern),
    (6, Generator::let_closure),
    (1, Generator::let_watch),
    (1, Generator::let_uninitialised),
    (8, |_, ()| Some(statement("pause().await;", []))),
    (8, Generator::show),
    (3, Generator::discarded_value),
    (12, Generator::operation_statement),
    (40, Generator::closure_statement),
    (7, Generator::assignment),
    (2, Generator::destructuring_assignment),
    (12, Generator::element_assignment),
    (4, Generator::primitive_compound_assignment),
    (2, Generator::overloaded_compound_assignment),
    (30, Generator::redirection),
    (4, Generator::own_macro),
    (2, Generator::attributed),
    (2, Generator::own_option),
];

const COMPOUND: &[(u32, Rule<()>)] = &[
    (8, |g, ()| g.if_else(Ty::Unit).map(unterminated)),
    (6, |g, ()| g.match_arms(Ty::Unit).map(unterminated)),
    (1, |g, ()| g.block_value(Ty::Unit).map(unterminated)),
    (1, |g, ()| g.labelled_block(Ty::Unit).map(unterminated)),
    (2, |g, ()| g.endless_loop(Ty::Unit).map(unterminated)),
    (4, Generator::while_loop),
    (5, Generator::for_loop),
    (4, Generator::conditional_jump),
    (3, Generator::let_else),
    (3, Generator::fatal_statement),
    (1, Generator::let_deferred),
    (3, Generator::move_and_refill),
];

fn unterminated(expression: Node) -> Node {
    statement("$a", [expression])
}

impl Generator {
    pub(super) fn block(&mut self, ty: Ty) -> Node {
        self.scoped(|g| {
            let mut parts = g.nested_statements(usize::from(ty == Ty::Unit));
            parts.extend(g.tail(ty));
            block(parts)
        })
    }

    pub(super) fn tail(&mut self, ty: Ty) -> Option<Node> {
        match ty {
            Ty::Unit => self.percent(10).then(|| tight(ty, "pause().await", [])),
            _ => Some(self.value(ty)),
        }
    }

    pub(super) fn nested_statements(&mut self, at_least: usize) -> Vec<Node> {
        let mut statements: Vec<_> = (0..at_least).map(|_| self.statement()).collect();
        while self.percent(50) && self.spend_fuel() {
            statements.push(self.statement());
        }
        statements
    }

    pub(super) fn statement(&mut self) -> Node {
        let is_compound = self.percent(35);
        self.statement_of_kind(is_compound)
    }

    pub(super) fn statement_of_kind(&mut self, is_compound: bool) -> Node {
        let lingering = self.body.ownership.lingering.len();
        let statement = self.releasing(|g| {
            if is_compound && g.spend_fuel() {
                g.nested(|g| g.apply(COMPOUND, ()))
            } else {
                g.apply(SIMPLE, ())
            }
        });
        self.body.ownership.lingering.truncate(lingering);
        statement
    }

    pub(super) fn let_plain(&mut self, ty: Ty) -> Node {
        let (name, value) = (self.fresh_name(), self.literal(ty));
        let template = format!("let mut {name} = $a;");
        self.body.ownership.variables.push(Variable::owned(name, ty, true));
        statement(&template, [value])
    }

    fn let_value(&mut self, (): ()) -> Option<Node> {
        let ty = self.likely_type(Ty::DATA);
        let value = self.value(ty);
        let (name, mutable) = (self.binding_name(), self.percent(75));
        let prefix = if mutable { "mut " } else { "" };
        let annotation = if self.percent(15) { format!(": {}", ty.name()) } else { String::new() };
        let template = format!("let {prefix}{name}{annotation} = $a;");
        self.body.ownership.variables.push(Variable::owned(name, ty, mutable));
        Some(statement(&template, [value]))
    }

    fn let_updated(&mut self, (): ()) -> Option<Node> {
        self.place_of(Ty::Pair, Access::Move)?;
        let (value, name) = (self.struct_update(), self.binding_name());
        let template = format!("let mut {name} = $a;");
        self.body.ownership.variables.push(Variable::owned(name, Ty::Pair, true));
        Some(statement(&template, [value]))
    }

    fn let_reference(&mut self, (): ()) -> Option<Node> {
        let (ty, mutability) = (self.likely_type(Ty::DATA), self.mutability());
        let held = self.body.ownership.held.len();
        let value = self.borrow(ty, mutability, Destination::Variable);
        let loans = self.body.ownership.held.split_off(held);
        let name = self.binding_name();
        let mutable = mutability == Mutability::Shared && self.percent(50);
        let template = format!("let {}{name} = $a;", if mutable { "mut " } else { "" });
        let variable = Variable { mutable, ..Variable::reference(name, ty, mutability, loans) };
        self.body.ownership.variables.push(variable);
        Some(statement(&template, [value]))
    }

    fn let_watch(&mut self, (): ()) -> Option<Node> {
        let place = self.place_of(Ty::D, Access::Read)?;
        let name = self.fresh_name();
        let ownership = &mut self.body.ownership;
        ownership.access(&place, Access::Read);
        let text = format!("let {name} = Watch(&{});", ownership.text(&place));
        let loans = ownership.loans_for(&place, Mutability::Shared);
        ownership.variables.push(Variable { loans, ..Variable::owned(name, Ty::Watch, false) });
        Some(statement(&text, []))
    }

    fn let_pattern(&mut self, (): ()) -> Option<Node> {
        let choices = [(4, Ty::Pair), (3, Ty::Tuple), (2, Ty::Nested), (2, Ty::Array)];
        let ty = if self.percent(15) { Ty::D } else { self.likely_type(&choices) };
        let (value, source) = self.scrutinee(ty, Destination::Variable);
        let pattern = self.irrefutable_pattern(ty, &source);
        Some(statement(&format!("let {} = $a;", self.bind(pattern, &source)), [value]))
    }

    fn let_else(&mut self, (): ()) -> Option<Node> {
        if !self.can_jump() {
            return None;
        }
        let ty = self.likely_type(Ty::REFUTABLE);
        let (value, source) = self.scrutinee(ty, Destination::Variable);
        let otherwise = self.diverging_block()?;
        let pattern = self.refutable_pattern(ty, &source);
        let template = format!("let {} = $o else $a;", self.bind(pattern, &source));
        Some(statement(&template, [value, otherwise]))
    }

    /// Puts a value in the trace, so that a wrong one is seen even if it logs no drop.
    fn show(&mut self, (): ()) -> Option<Node> {
        let place = self.find_place(Access::Read, |_, place| place.ty.is_data())?;
        Some(self.show_place(&place))
    }

    /// Uses a closure or a reference, which makes its borrows last across what came before.
    pub(super) fn use_borrower(&mut self) -> Option<Node> {
        self.closure_statement(()).or_else(|| {
            let place = self.find_place(Access::Read, |ownership, place| {
                place.ty.is_data() && !ownership.variables[place.variable].loans.is_empty()
            })?;
            Some(self.show_place(&place))
        })
    }

    fn show_place(&mut self, place: &Place) -> Node {
        self.body.ownership.access(place, Access::Read);
        statement("show(&$o);", [self.place_node(place)])
    }

    fn discarded_value(&mut self, (): ()) -> Option<Node> {
        let ty = self.likely_type(Ty::DATA);
        let template = self.one_of(["$l;", "let _ = $a;", "drop($a);"]);
        Some(statement(template, [self.value(ty)]))
    }
}
