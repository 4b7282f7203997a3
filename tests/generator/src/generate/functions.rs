//! Function definitions and calls. A function is written when a call first needs it.

use super::Generator;
use super::ownership::Variable;
use super::patterns::Source;
use crate::syntax::{Node, Precedence, Role, block, fixed, optional, sequence, statement, tight};
use crate::types::{Mutability, Ty};

const FUEL_PER_STATEMENT: u32 = 3;
/// After this many statements that are outside the core, one is left out.
const MOST_TRIES: u32 = 30;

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
        let header = format!(
            "#[cps{}] fn {name}($a) -> {} $a\n\n",
            if self.stays_in_core { "(lifted)" } else { "" },
            returns.name()
        );
        let print = |declarations: &[Node], parts: Vec<Node>| {
            optional(&header.replace(" -> ()", ""), [sequence(declarations.to_vec()), block(parts)])
        };
        // Patterns among the parameters are judged as if the body suspended.
        let (parameters, declarations): (_, Vec<Node>) = self.accepted(
            |g, _| (0..count).map(|_| g.parameter()).unzip(),
            |(_, declarations): &(_, Vec<Node>)| {
                print(declarations, vec![statement("pause().await;", [])])
            },
        );
        let mut parts = Vec::new();
        let mut extend = |g: &mut Self, write: &dyn Fn(&mut Self, u32) -> Vec<Node>| {
            let added =
                g.accepted(write, |added| print(&declarations, [&parts[..], added].concat()));
            parts.extend(added);
        };
        if length > 1 {
            // Plain variables come first, for the rest to work on.
            extend(self, &|g, _| {
                [Ty::D, g.weighted(Ty::DATA), g.weighted(Ty::DATA)].map(|ty| g.let_plain(ty)).into()
            });
        }
        for _ in 0..length {
            let is_compound = self.percent(if self.stays_in_core { 50 } else { 35 });
            extend(self, &|g, tries| {
                g.body.fuel = FUEL_PER_STATEMENT;
                Vec::from_iter((tries < MOST_TRIES).then(|| g.statement_of_kind(is_compound)))
            });
        }
        extend(self, &|g, tries| {
            if tries >= MOST_TRIES {
                return Vec::from_iter((returns != Ty::Unit).then(|| g.literal(returns)));
            }
            g.body.fuel = 1;
            let last_use = g.releasing(|g| g.percent(70).then(|| g.use_borrower()).flatten());
            let tail_call = g.percent(15).then(|| g.call(returns)).flatten();
            last_use.into_iter().chain(tail_call.or_else(|| g.tail(returns))).collect()
        });
        self.functions.push(print(&declarations, parts));
        self.body = caller;
        Signature { name, parameters, returns }
    }

    /// Runs `write`, with the number of its earlier tries, until the `function` that it makes is
    /// inside the core, if it must be.
    fn accepted<T>(
        &mut self,
        write: impl Fn(&mut Self, u32) -> T,
        function: impl Fn(&T) -> Node,
    ) -> T {
        if !self.stays_in_core {
            return write(self, 0);
        }
        let before = self.clone();
        for tries in 0.. {
            let written = write(self, tries);
            let routes = cpc_survey::routes(&function(&written).text())
                .expect("a generated function parses");
            if routes[0].obstacle.is_none() {
                return written;
            }
            assert!(tries < 10 * MOST_TRIES, "nothing fits in the core: {routes:?}");
            *self = Self { rng: self.rng.clone(), ..before.clone() };
        }
        unreachable!("the range has no end")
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
