//! Function definitions and calls. A function is written when a call first needs it.

use super::Generator;
use super::ownership::Variable;
use super::patterns::Source;
use crate::syntax::{Node, Precedence, Role, block, fixed, optional, sequence, statement, tight};
use crate::types::{Mutability, Ty};

const FUEL_PER_STATEMENT: u32 = 3;

#[derive(Clone)]
pub struct Signature {
    name: String,
    parameters: Vec<Parameter>,
    returns: Ty,
}

#[derive(Clone, Copy)]
struct Parameter {
    key: usize,
    ty: Ty,
    reference: Option<Mutability>,
}

impl Generator {
    /// Writes `case`, which always pauses, and calls the function that holds most of the code.
    pub(super) fn entry_point(&mut self) {
        let choices = [(2, Ty::Unit), (1, Ty::Int), (2, Ty::D), (2, Ty::Option), (3, Ty::Result)];
        let returns = self.weighted(&choices);
        let length = 3 + self.below(4);
        let main = self.function(returns, length);
        let mut statements = Vec::new();
        if let Some(parameter) = main.parameters.iter().find(|p| p.reference.is_some()) {
            statements.push(self.let_plain(parameter.ty));
        }
        statements.push(statement("show(&$t);", [self.releasing(|g| g.call_to(&main))]));
        statements.push(statement("pause().await;", []));
        self.functions.push(fixed("#[cps] fn case() $a\n", [block(statements)]));
    }

    pub(super) fn call(&mut self, ty: Ty) -> Option<Node> {
        let mut known = self.signatures.clone();
        known.retain(|signature| signature.returns == ty);
        let signature = self.pick(&known).or_else(|| {
            self.spare_functions = self.spare_functions.checked_sub(1)?;
            let length = self.below(2);
            let signature = self.function(ty, length);
            self.signatures.push(signature.clone());
            Some(signature)
        })?;
        Some(self.call_to(&signature))
    }

    fn call_to(&mut self, signature: &Signature) -> Node {
        let arguments = signature.parameters.iter().map(|&Parameter { key, ty, reference }| {
            let argument = match reference {
                Some(mutability) => self.argument(ty, mutability),
                None => self.value(ty),
            };
            Node::new(Role::Parameter(key), Precedence::Tight, "$a, ", [argument])
        });
        let template = format!("{}($a).await", signature.name);
        tight(signature.returns, &template, [sequence(arguments.collect())])
    }

    fn function(&mut self, returns: Ty, length: usize) -> Signature {
        let caller = std::mem::take(&mut self.body);
        self.body.returns = Some(returns);
        let name = format!("f{}", self.tag());
        let count = 1 + self.below(2);
        let (parameters, declarations) = (0..count).map(|_| self.parameter()).unzip();
        let mut parts = Vec::new();
        if length > 1 {
            // Plain variables come first, for the rest to work on.
            let types = [Ty::D, self.weighted(Ty::DATA), self.weighted(Ty::DATA)];
            parts.extend(types.map(|ty| self.let_plain(ty)));
        }
        for _ in 0..length {
            self.body.fuel = FUEL_PER_STATEMENT;
            parts.push(self.statement());
        }
        self.body.fuel = 1;
        parts.extend(self.releasing(|g| g.percent(70).then(|| g.use_borrower()).flatten()));
        let tail_call = self.percent(15).then(|| self.call(returns)).flatten();
        parts.extend(tail_call.or_else(|| self.tail(returns)));
        let template = format!("#[cps] fn {name}($a) -> {} $a\n\n", returns.name());
        let template = template.replace(" -> ()", "");
        self.functions.push(optional(&template, [sequence(declarations), block(parts)]));
        self.body = caller;
        Signature { name, parameters, returns }
    }

    fn parameter(&mut self) -> (Parameter, Node) {
        let (key, ty) = (self.tag(), self.weighted(Ty::DATA));
        let reference = self.percent(30).then(|| self.mutability());
        // Parameters cannot shadow each other, so the pattern is written in an empty scope.
        let earlier = self.body.ownership.resume(Vec::new());
        let pattern = match reference {
            Some(mutability) => {
                let name = self.fresh_name();
                let variable = Variable::reference(name.clone(), ty, mutability, Vec::new());
                self.body.ownership.variables.push(variable);
                name
            }
            None => {
                let pattern = self.irrefutable_pattern(ty, &Source::Temporary);
                self.bind(pattern, &Source::Temporary)
            }
        };
        self.body.ownership.variables.splice(..0, earlier);
        let operator = reference.map(Mutability::operator).unwrap_or_default();
        let text = format!("{pattern}: {operator}{}, ", ty.name());
        let declaration = Node::new(Role::Parameter(key), Precedence::Tight, &text, []);
        (Parameter { key, ty, reference }, declaration)
    }
}
