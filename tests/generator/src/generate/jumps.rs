//! `break`, `continue`, `return` and `?`.
//!
//! A jump always sits in a branch, so the code after the branch stays reachable.

use super::Generator;
use super::ownership::Snapshot;
use crate::syntax::{Node, block, fixed, statement, tight};
use crate::types::Ty;

/// A loop or a labelled block.
#[derive(Clone)]
pub struct Target {
    pub kind: TargetKind,
    label: Option<String>,
    /// The type of the value that `break` carries.
    ty: Ty,
    /// The ownership floor around the target, which applies again once `break` is certain.
    outer_floor: usize,
    outer_variables: usize,
    breaks: Vec<Snapshot>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TargetKind {
    Loop,
    Block,
    /// A `while` whose condition is being written. Only a labelled jump can leave that.
    Condition,
}

#[derive(Clone, Copy)]
enum Jump {
    Return(Ty),
    Break(usize),
    Continue(usize),
}

impl Generator {
    /// Runs `write` inside a new target. Returns its label, as a prefix, and what was written.
    pub(super) fn with_target<T>(
        &mut self,
        kind: TargetKind,
        ty: Ty,
        write: impl FnOnce(&mut Self) -> T,
    ) -> (String, T) {
        let labelled = kind == TargetKind::Block || self.percent(50);
        let label = labelled.then(|| format!("'l{}", self.tag()));
        let prefix = label.as_ref().map(|label| format!("{label}: ")).unwrap_or_default();
        self.body.targets.push(Target {
            kind,
            label,
            ty,
            outer_floor: self.body.ownership.floor,
            outer_variables: self.body.ownership.variables.len(),
            breaks: Vec::new(),
        });
        let written = write(self);
        let target = self.body.targets.pop().expect("pushed above");
        target.breaks.into_iter().for_each(|state| self.body.ownership.join(state));
        (prefix, written)
    }

    /// Runs `write` for code that may leave only by its end or by returning.
    pub(super) fn without_breaks<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.body.first_open_target, self.body.targets.len());
        let written = write(self);
        self.body.first_open_target = outer;
        written
    }

    /// A block that ends in a jump, if there is anywhere to jump to.
    pub(super) fn diverging_block(&mut self) -> Option<Node> {
        let jump = self.pick(&self.possible_jumps())?;
        Some(self.block_ending_in(jump))
    }

    pub(super) fn can_jump(&self) -> bool {
        !self.possible_jumps().is_empty()
    }

    /// A block that breaks out of the innermost target.
    pub(super) fn breaking_block(&mut self) -> Node {
        self.block_ending_in(Jump::Break(self.body.targets.len() - 1))
    }

    pub(super) fn conditional_jump(&mut self, (): ()) -> Option<Node> {
        let jump = self.pick(&self.possible_jumps())?;
        Some(statement("if $l $a", [self.value(Ty::Bool), self.block_ending_in(jump)]))
    }

    pub(super) fn question_mark(&mut self, ty: Ty) -> Option<Node> {
        let carrier = self.body.returns.filter(|ty| matches!(ty, Ty::Option | Ty::Result))?;
        let template = match ty {
            Ty::D => "$t?",
            Ty::Int => "$t?.size()",
            _ => return None,
        };
        Some(tight(ty, template, [self.value(carrier)]))
    }

    fn possible_jumps(&self) -> Vec<Jump> {
        let Self { body, .. } = self;
        let mut jumps: Vec<_> = body.returns.map(Jump::Return).into_iter().collect();
        for (index, target) in body.targets.iter().enumerate().skip(body.first_open_target) {
            let can_be_named = target.label.is_some() || index + 1 == body.targets.len();
            match target.kind {
                TargetKind::Loop if can_be_named => {
                    jumps.extend([Jump::Break(index)].repeat(2));
                    jumps.extend([Jump::Continue(index)].repeat(3));
                }
                TargetKind::Block => jumps.extend([Jump::Break(index)].repeat(2)),
                TargetKind::Loop | TargetKind::Condition => {}
            }
        }
        jumps
    }

    /// Leaves the ownership state as it found it, since control does not come back.
    fn block_ending_in(&mut self, jump: Jump) -> Node {
        let floor = match jump {
            Jump::Return(_) => 0,
            Jump::Break(index) => self.body.targets[index].outer_floor,
            Jump::Continue(index) => self.body.targets[index].outer_variables,
        };
        let before = self.body.ownership.snapshot();
        let statements = self.with_floor(floor, |g| {
            g.without_breaks(|g| {
                g.scoped(|g| {
                    let mut statements = g.nested_statements(0);
                    statements.push(g.jump_statement(jump));
                    statements
                })
            })
        });
        let after = self.body.ownership.resume(before);
        if let Jump::Break(index) = jump {
            self.body.targets[index].breaks.push(after);
        }
        block(statements)
    }

    fn jump_statement(&mut self, jump: Jump) -> Node {
        if self.percent(15) {
            // The jump abandons an operand that is already evaluated.
            return statement("first($a, $a);", [self.value(Ty::D), self.jump(jump)]);
        }
        statement("$a;", [self.jump(jump)])
    }

    fn jump(&mut self, jump: Jump) -> Node {
        let (keyword, ty) = match jump {
            Jump::Return(ty) => ("return".into(), ty),
            Jump::Break(index) => (self.aimed("break", index), self.body.targets[index].ty),
            Jump::Continue(index) => (self.aimed("continue", index), Ty::Unit),
        };
        match ty {
            Ty::Unit => fixed(&keyword, []),
            _ => fixed(&format!("{keyword} $l"), [self.value(ty)]),
        }
    }

    fn aimed(&self, keyword: &str, index: usize) -> String {
        match &self.body.targets[index].label {
            Some(label) => format!("{keyword} {label}"),
            None => keyword.into(),
        }
    }
}
