//! `if`, `if let`, let chains and `match`.

use super::Generator;
use super::borrows::Destination;
use super::ownership::Snapshot;
use super::patterns::Source;
use crate::syntax::{Node, braced, fixed, optional, sequence};
use crate::types::{Mutability, Ty};

impl Generator {
    pub(super) fn if_else(&mut self, ty: Ty) -> Option<Node> {
        let outer = self.body.ownership.variables.len();
        let (condition, mut failures) = self.condition();
        let early_exit = self.percent(25).then(|| self.diverging_block()).flatten();
        let then_diverges = early_exit.is_some();
        let then = early_exit.unwrap_or_else(|| self.block(ty));

        let after_then = self.body.ownership.resume(failures.pop()?);
        self.body.ownership.leave_scope(outer);
        failures.into_iter().for_each(|failure| self.body.ownership.join(failure));
        let otherwise = if ty == Ty::Unit && self.percent(50) {
            fixed("", [])
        } else {
            let chained = self.percent(12).then(|| self.if_else(ty));
            optional(" else $a", [chained.flatten().unwrap_or_else(|| self.block(ty))])
        };
        if !then_diverges {
            self.body.ownership.join(after_then);
        }
        Some(braced(ty, "if $a $a$a", [condition, then, otherwise]))
    }

    /// A test or a let chain, which declares its bindings, and the points at which it can fail.
    fn condition(&mut self) -> (Node, Vec<Snapshot>) {
        if self.percent(45) {
            return (fixed("$l", [self.value(Ty::Bool)]), vec![self.body.ownership.snapshot()]);
        }
        self.chain(85)
    }

    /// Tests and `let`s joined by `&&`. The first is a `let` with the given chance.
    pub(super) fn chain(&mut self, let_percent: u32) -> (Node, Vec<Snapshot>) {
        let mut failures = Vec::new();
        let mut links = vec![self.link(&mut failures, let_percent)];
        while links.len() < 3 && self.percent(35) {
            links.push(optional(" && $a", [self.link(&mut failures, 40)]));
        }
        (sequence(links), failures)
    }

    fn link(&mut self, failures: &mut Vec<Snapshot>, let_percent: u32) -> Node {
        if !self.percent(let_percent) {
            let test = self.value(Ty::Bool);
            failures.push(self.body.ownership.snapshot());
            return fixed("$o", [test]);
        }
        let ty = self.likely_type(Ty::REFUTABLE);
        let (scrutinee, source) = self.scrutinee(ty, Destination::Operand);
        failures.push(self.body.ownership.snapshot());
        let pattern = self.refutable_pattern(ty, &source);
        fixed(&format!("let {} = $o", self.bind(pattern, &source)), [scrutinee])
    }

    pub(super) fn match_arms(&mut self, ty: Ty) -> Option<Node> {
        let choices = if self.percent(80) { Ty::REFUTABLE } else { Ty::DATA };
        let matched = self.likely_type(choices);
        let (scrutinee, source) = self.scrutinee(matched, Destination::Operand);
        let start = self.body.ownership.snapshot();
        let mut arms = Vec::new();
        let mut ends = Vec::new();
        for _ in 0..1 + self.below(2) {
            arms.push(self.scoped(|g| g.fallible_arm(ty, matched, &source)));
            ends.push(self.body.ownership.resume(start.clone()));
        }
        arms.push(self.scoped(|g| {
            let pattern = g.irrefutable_pattern(matched, &source);
            fixed(&format!("{} => $a,\n", g.bind(pattern, &source)), [g.arm_body(ty)])
        }));
        ends.into_iter().for_each(|end| self.body.ownership.join(end));
        Some(braced(ty, "match $l {\n$a}", [scrutinee, sequence(arms)]))
    }

    fn fallible_arm(&mut self, ty: Ty, matched: Ty, source: &Source) -> Node {
        let first_binding = self.body.ownership.variables.len();
        let pattern = if matched.is_refutable() {
            self.refutable_pattern(matched, source)
        } else {
            self.irrefutable_pattern(matched, source)
        };
        let pattern = self.bind(pattern, source);
        if self.percent(10) {
            return optional(&format!("{pattern} if doomed() => $a,\n"), [self.fatal_block()]);
        }
        let guard = if !matched.is_refutable() || self.percent(40) {
            optional(" if $l", [self.guard(source, first_binding)])
        } else {
            fixed("", [])
        };
        let early_exit = self.percent(15).then(|| self.diverging_block()).flatten();
        let body = early_exit.unwrap_or_else(|| self.arm_body(ty));
        optional(&format!("{pattern}$a => $a,\n"), [guard, body])
    }

    /// A guard may only read the bindings, and runs once for each alternative that matches.
    fn guard(&mut self, source: &Source, first_binding: usize) -> Node {
        self.releasing(|g| {
            let ownership = &mut g.body.ownership;
            match source {
                Source::Temporary => {}
                Source::Place(place, _) => ownership.hold(place, Mutability::Mutable),
                Source::Reference(_, loans) => ownership.held.extend_from_slice(loans),
            }
            for binding in first_binding..ownership.variables.len() {
                ownership.hold(&ownership.root(binding), Mutability::Shared);
            }
            g.repeatable(|g| g.value(Ty::Bool))
        })
    }

    fn arm_body(&mut self, ty: Ty) -> Node {
        if ty == Ty::Unit || self.percent(30) { self.block(ty) } else { self.value(ty) }
    }
}
