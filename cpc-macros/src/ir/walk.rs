//! The children of a node, in the order of evaluation.

use super::{
    Condition, Expr, Kind, Operand, Place, Root, Scrutinee, Setup, Statement, Step, VarId,
};

pub enum Part<'a> {
    Expr(&'a mut Expr),
    /// A variable that the node itself reads or writes.
    Uses(VarId),
}

impl Place {
    pub fn visit(&mut self, visit: &mut dyn FnMut(Part<'_>)) {
        if let Root::Value { value, .. } | Root::Temp(_, value) = &mut self.root {
            visit(Part::Expr(value));
        }
        if let Some(var) = self.var() {
            visit(Part::Uses(var));
        }
        for step in &mut self.steps {
            if let Step::Index(_, index) = step {
                visit(Part::Expr(index));
            }
        }
    }
}

impl Scrutinee {
    pub fn visit(&mut self, visit: &mut dyn FnMut(Part<'_>)) {
        setups(&mut self.setups, visit);
        self.place.visit(visit);
    }
}

fn setups(setups: &mut [Setup], visit: &mut dyn FnMut(Part<'_>)) {
    for setup in setups {
        visit(Part::Expr(&mut setup.value));
        visit(Part::Uses(setup.slot));
    }
}

fn operands(operands: &mut [Operand], visit: &mut dyn FnMut(Part<'_>)) {
    for operand in operands {
        match operand {
            Operand::Value(value) => visit(Part::Expr(value)),
            Operand::Place(place) => place.visit(visit),
        }
    }
}

fn each<'a>(exprs: impl IntoIterator<Item = &'a mut Expr>, visit: &mut dyn FnMut(Part<'_>)) {
    exprs.into_iter().for_each(|expr| visit(Part::Expr(expr)));
}

impl Expr {
    /// Visits the direct parts. The body of a closure is not one: it does not run here.
    pub fn visit(&mut self, visit: &mut dyn FnMut(Part<'_>)) {
        match &mut self.kind {
            Kind::Tokens { .. } => {}
            Kind::Take { slot, .. } => visit(Part::Uses(*slot)),
            Kind::Closure(closure) => closure
                .captures
                .iter()
                .for_each(|capture| visit(Part::Uses(capture.staged.unwrap_or(capture.var)))),
            Kind::Captured(capture, _) => visit(Part::Uses(capture.var)),
            Kind::Read(place) => place.visit(visit),
            Kind::Op(op) => operands(&mut op.operands, visit),
            Kind::Macro(call) => {
                call.mentions.iter().for_each(|mention| visit(Part::Uses(mention.var)));
                operands(&mut call.operands, visit);
            }
            Kind::Invoke(invoke) => {
                invoke.receiver.visit(visit);
                each(&mut invoke.arguments, visit);
            }
            Kind::Update(update) => {
                each(&mut update.values, visit);
                update.base.visit(visit);
            }
            Kind::Assign(target, _, value) => {
                visit(Part::Expr(value));
                target.visit(visit);
            }
            Kind::Compound(compound) => {
                visit(Part::Expr(&mut compound.value));
                compound.target.visit(visit);
            }
            Kind::Await { call: inner, .. } | Kind::Return(_, inner) | Kind::Scope(inner, _) => {
                visit(Part::Expr(inner))
            }
            Kind::Lazy(left, _, right) => each([&mut **left, &mut **right], visit),
            Kind::Block(block) => {
                for statement in &mut block.statements {
                    match statement {
                        Statement::Item(_) => {}
                        Statement::Expr { expr, .. } => visit(Part::Expr(expr)),
                        Statement::Let(local) => {
                            local.test.scrutinee.visit(visit);
                            each(&mut local.otherwise, visit);
                        }
                    }
                }
                each(block.tail.as_deref_mut(), visit);
            }
            Kind::Branch(branch) => {
                for condition in &mut branch.conditions {
                    match condition {
                        Condition::Bool(value) => visit(Part::Expr(value)),
                        Condition::Let(test) => test.scrutinee.visit(visit),
                    }
                }
                each([&mut branch.then].into_iter().chain(&mut branch.otherwise), visit);
            }
            Kind::Match(matching) => {
                matching.scrutinee.visit(visit);
                each(matching.arms.iter_mut().filter_map(|arm| arm.guard.as_mut()), visit);
                each(matching.arms.iter_mut().map(|arm| &mut arm.body), visit);
            }
            Kind::Staged(staged) => {
                setups(&mut staged.early, visit);
                setups(&mut staged.setups, visit);
                visit(Part::Expr(&mut staged.then));
            }
        }
    }

    /// Visits the children that are a scope for temporaries by themselves, and not through a
    /// statement or an arm. There, rustc drops operands in one sequence with the temporaries.
    pub fn for_each_bare_scope(&mut self, mut visit: impl FnMut(&mut Expr, &mut Vec<VarId>)) {
        let scopes: Vec<&mut Expr> =
            match &mut self.kind {
                Kind::Block(block) => Vec::from_iter(block.tail.as_deref_mut()),
                Kind::Lazy(left, _, right) => vec![left, right],
                Kind::Branch(branch) => (branch.conditions.iter_mut())
                    .filter_map(|condition| {
                        if let Condition::Bool(value) = condition { Some(value) } else { None }
                    })
                    .collect(),
                Kind::Match(matching) => {
                    matching.arms.iter_mut().filter_map(|arm| arm.guard.as_mut()).collect()
                }
                _ => Vec::new(),
            };
        for scope in scopes {
            if let Kind::Scope(inner, temporaries) = &mut scope.kind {
                visit(inner.without_parentheses(), temporaries);
            }
        }
    }

    pub fn without_parentheses(&mut self) -> &mut Self {
        if !matches!(&self.kind, Kind::Op(op) if op.is_parentheses()) {
            return self;
        }
        let Kind::Op(op) = &mut self.kind else { unreachable!("it was just matched") };
        let [Operand::Value(inner)] = &mut op.operands[..] else {
            unreachable!("they hold a value")
        };
        inner.without_parentheses()
    }

    pub fn for_each_child(&mut self, mut visit: impl FnMut(&mut Expr)) {
        self.visit(&mut |part| {
            if let Part::Expr(child) = part {
                visit(child);
            }
        });
    }
}
