//! Lift: makes the variables that are in scope at each `.await` the parameters of the segment that
//! starts there, and lays them out in a frame. Scopes that are never alive together share space.
//!
//! Afterwards no segment has a free variable: each slot that it can reach is one of its parameters,
//! or is declared inside it.

use crate::ir::*;

pub fn lift(function: &mut Function) {
    for var in function.vars.iter_mut().filter(|var| var.storage == Storage::Undecided) {
        var.storage = if var.is_spent_early { Storage::Transient } else { Storage::Lifted };
    }
    let mut lifter =
        Lifter { vars: &function.vars, points: &mut function.points, in_scope: Vec::new() };
    function.layout = lifter.scope(|this, layout| this.expr(&mut function.body, layout));
}

struct Lifter<'a> {
    vars: &'a [Var],
    points: &'a mut [Point],
    in_scope: Vec<VarId>,
}

impl Lifter<'_> {
    fn scope(&mut self, walk: impl FnOnce(&mut Self, &mut Vec<Layout>)) -> Layout {
        let (outer, mut layout) = (self.in_scope.len(), Vec::new());
        walk(self, &mut layout);
        self.in_scope.truncate(outer);
        Layout::All(layout)
    }

    fn declare(&mut self, slots: impl IntoIterator<Item = VarId>, layout: &mut Vec<Layout>) {
        for slot in slots
            .into_iter()
            .filter(|&slot| matches!(self.vars[slot].storage, Storage::Lifted | Storage::Boxed))
        {
            self.in_scope.push(slot);
            layout.push(Layout::Slot(slot));
        }
    }

    fn bind(&mut self, pattern: &Pattern, layout: &mut Vec<Layout>) {
        self.declare(pattern.bindings.iter().map(|binding| binding.var), layout);
    }

    fn setups(&mut self, setups: &mut [Setup], layout: &mut Vec<Layout>) {
        for setup in setups {
            self.expr(&mut setup.value, layout);
            // A temporary is declared by its scope.
            self.declare(
                Some(setup.slot).filter(|&slot| self.vars[slot].origin == Origin::Operand),
                layout,
            );
        }
    }

    fn scrutinee(&mut self, scrutinee: &mut Scrutinee, layout: &mut Vec<Layout>) {
        self.setups(&mut scrutinee.setups, layout);
        scrutinee.place.visit(&mut |part| {
            if let Part::Expr(child) = part {
                self.expr(child, layout);
            }
        });
    }

    fn test(&mut self, test: &mut Test, layout: &mut Vec<Layout>) {
        self.declare(test.temporaries.clone(), layout);
        self.scrutinee(&mut test.scrutinee, layout);
    }

    fn alone(&mut self, expr: &mut Expr) -> Layout {
        self.scope(|this, layout| this.expr(expr, layout))
    }

    fn block(&mut self, block: &mut Block, layout: &mut Vec<Layout>) {
        let mut statements = Vec::new();
        for statement in &mut block.statements {
            match statement {
                Statement::Item(_) => {}
                Statement::Expr { expr, .. } => statements.push(self.alone(expr)),
                Statement::Let(local) => {
                    self.declare(local.extended.clone(), layout);
                    statements.push(self.scope(|this, layout| this.test(&mut local.test, layout)));
                    statements
                        .extend(local.otherwise.as_mut().map(|otherwise| self.alone(otherwise)));
                    self.bind(&local.test.pattern, layout);
                }
            }
        }
        statements.extend(block.tail.as_mut().map(|tail| self.alone(tail)));
        layout.push(Layout::Any(statements));
    }

    /// Adds the expression's own slots to `layout`. They leave the scope with the expression.
    fn expr(&mut self, expr: &mut Expr, layout: &mut Vec<Layout>) {
        let own = self.scope(|this, layout| match &mut expr.kind {
            Kind::Await { call, point, .. } => {
                this.expr(call, layout);
                this.points[usize::from(*point) - 1].parameters = this.in_scope.clone();
            }
            Kind::Scope(inner, temporaries) => {
                this.declare(temporaries.clone(), layout);
                this.expr(inner, layout);
            }
            Kind::Block(block) => this.block(block, layout),
            Kind::Staged(staged) => {
                this.setups(&mut staged.early, layout);
                if let Kind::Invoke(invoke) = &staged.then.kind {
                    let vars = this.vars;
                    this.declare(
                        invoke.aside.filter(|&aside| vars[aside].origin == Origin::Operand),
                        layout,
                    );
                }
                this.setups(&mut staged.setups, layout);
                this.expr(&mut staged.then, layout);
            }
            Kind::Branch(branch) => {
                let then = this.scope(|this, layout| {
                    for condition in &mut branch.conditions {
                        match condition {
                            Condition::Bool(value) => this.expr(value, layout),
                            Condition::Let(test) => {
                                this.test(test, layout);
                                this.bind(&test.pattern, layout);
                            }
                        }
                    }
                    this.expr(&mut branch.then, layout);
                });
                let otherwise = branch.otherwise.as_mut().map(|otherwise| this.alone(otherwise));
                layout.push(Layout::Any([then].into_iter().chain(otherwise).collect()));
            }
            Kind::Match(matching) => {
                this.scrutinee(&mut matching.scrutinee, layout);
                this.declare(matching.attempts, layout);
                let views = matching.arms.iter().flat_map(|arm| &arm.views);
                this.declare(views.filter_map(|view| view.slot), layout);
                matching
                    .arms
                    .iter_mut()
                    .filter_map(|arm| arm.guard.as_mut())
                    .for_each(|guard| this.expr(guard, layout));
                let arm = |arm: &mut Arm| {
                    this.scope(|this, layout| {
                        this.bind(&arm.pattern, layout);
                        this.expr(&mut arm.body, layout);
                    })
                };
                layout.push(Layout::Any(matching.arms.iter_mut().map(arm).collect()));
            }
            kind => {
                if let Kind::Compound(compound) = kind {
                    this.declare(
                        compound.sides.iter().flatten().map(|(slot, _)| *slot).collect::<Vec<_>>(),
                        layout,
                    );
                }
                expr.for_each_child(|child| this.expr(child, layout));
            }
        });
        layout.extend(Some(own).filter(|own| *own != Layout::All(Vec::new())));
    }
}

impl Layout {
    /// The part that has this storage, without empty or needless levels.
    pub fn only(&self, vars: &[Var], storage: Storage) -> Option<Self> {
        let (parts, is_all) = match self {
            Self::Slot(slot) => return (vars[*slot].storage == storage).then(|| self.clone()),
            Self::All(parts) => (parts, true),
            Self::Any(parts) => (parts, false),
        };
        let flatten = |part: Self| match part {
            Self::All(inner) if is_all => inner,
            Self::Any(inner) if !is_all => inner,
            part => vec![part],
        };
        let mut parts: Vec<Self> =
            parts.iter().filter_map(|part| part.only(vars, storage)).flat_map(flatten).collect();
        match parts.len() {
            0 | 1 => parts.pop(),
            _ if is_all => Some(Self::All(parts)),
            _ => Some(Self::Any(parts)),
        }
    }
}
