//! Loops and labelled blocks.
//!
//! `while` and `loop` ask `again()` on every turn, which has a fixed budget. That test is plain
//! text, so the shrinker cannot remove it either.

use super::Generator;
use super::borrows::Destination;
use super::jumps::TargetKind;
use super::patterns::Source;
use crate::syntax::{Node, block, braced, fixed, statement};
use crate::types::{Mutability, Ty};

impl Generator {
    pub(super) fn while_loop(&mut self, (): ()) -> Option<Node> {
        let (label, parts) = self.looping(TargetKind::Condition, Ty::Unit, |g| {
            let condition = g.while_condition();
            g.body.targets.last_mut().expect("inside the loop").kind = TargetKind::Loop;
            [condition, block(g.loop_statements())]
        });
        Some(statement(&format!("{label}while $a $a"), parts))
    }

    fn while_condition(&mut self) -> Node {
        match self.below(5) {
            0 => fixed("later(again()).await", []),
            1 | 2 => {
                let scrutinee = self.value(Ty::Option);
                let pattern = self.element_pattern(Ty::D, &Source::Temporary);
                let pattern = self.bind(pattern, &Source::Temporary);
                fixed(&format!("let Some({pattern}) = $t.filter(|_| again())"), [scrutinee])
            }
            _ => fixed("again() && $a", [self.chain(50).0]),
        }
    }

    pub(super) fn for_loop(&mut self, (): ()) -> Option<Node> {
        let (iterator, element, source) = self.iterator();
        let (label, (pattern, body)) = self.looping(TargetKind::Loop, Ty::Unit, |g| {
            let pattern = g.element_pattern(element, &source);
            (g.bind(pattern, &source), block(g.loop_statements()))
        });
        Some(statement(&format!("{label}for {pattern} in $a $a"), [iterator, body]))
    }

    /// Something to iterate over, with its loans left held, and the type of its elements.
    fn iterator(&mut self) -> (Node, Ty, Source) {
        let (collection, element) =
            self.one_of([(Ty::Items, Ty::D), (Ty::Array, Ty::D), (Ty::Numbers, Ty::Int)]);
        let held = self.body.ownership.held.len();
        let mutability = self.mutability();
        let borrowing = match self.below(6) {
            0 => {
                return (fixed("0..1 + $t % 2", [self.value(Ty::Int)]), Ty::Int, Source::Temporary);
            }
            1 => return (fixed("Supply($a, 2)", [self.value(Ty::D)]), Ty::D, Source::Temporary),
            2 | 3 => return (fixed("$l", [self.value(collection)]), element, Source::Temporary),
            4 => fixed("$l", [self.borrow(collection, mutability, Destination::Operand)]),
            _ => {
                let shared = mutability == Mutability::Shared;
                let template = if shared { "$t.iter().rev()" } else { "$t.iter_mut()" };
                fixed(template, [self.receiver(collection, mutability)])
            }
        };
        let loans = self.body.ownership.held[held..].to_vec();
        (borrowing, element, Source::Reference(mutability, loans))
    }

    pub(super) fn endless_loop(&mut self, ty: Ty) -> Option<Node> {
        let (label, body) = self.looping(TargetKind::Loop, ty, |g| {
            let mut statements = vec![fixed("if !again() $a", [g.breaking_block()])];
            statements.extend(g.loop_statements());
            block(statements)
        });
        Some(braced(ty, &format!("{label}loop $a"), [body]))
    }

    pub(super) fn labelled_block(&mut self, ty: Ty) -> Option<Node> {
        let (label, body) = self.with_target(TargetKind::Block, ty, |g| {
            g.scoped(|g| {
                let mut parts = g.nested_statements(0);
                parts.push(statement("if $l $a", [g.value(Ty::Bool), g.breaking_block()]));
                parts.extend(g.nested_statements(0));
                parts.extend(g.tail(ty));
                block(parts)
            })
        });
        Some(braced(ty, &format!("{label}$a"), [body]))
    }

    /// Half of all loop bodies have a jump in the middle, whatever fuel is left.
    fn loop_statements(&mut self) -> Vec<Node> {
        let mut statements = self.nested_statements(1);
        if self.percent(50) {
            statements.extend(self.conditional_jump(()));
            statements.push(self.statement());
        }
        statements
    }

    fn looping<T>(
        &mut self,
        kind: TargetKind,
        ty: Ty,
        write: impl FnOnce(&mut Self) -> T,
    ) -> (String, T) {
        self.with_target(kind, ty, |g| g.skippable(|g| g.repeatable(|g| g.scoped(write))))
    }
}
