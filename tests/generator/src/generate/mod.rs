//! Turns a seed into a well-typed, borrow-correct program that pauses and terminates.
//!
//! Code is generated in the order in which it is evaluated, so that [`Ownership`] always
//! describes the point being written. The other modules each add a family of rules.

mod assignments;
mod borrows;
mod branches;
mod closures;
mod functions;
mod hazards;
mod jumps;
mod loops;
mod operations;
mod ownership;
mod patterns;
mod statements;
mod values;

use crate::syntax::{Node, Program};
use crate::types::{Access, Mutability, Ty};
use functions::Signature;
use jumps::Target;
use ownership::{Ownership, Place};

/// The program for `seed`. The same seed always gives the same program.
///
/// Three in four stay inside the core, and demand lifting. The others use every construct freely.
pub fn generate(seed: u64) -> Program {
    let mut generator = Generator {
        rng: fastrand::Rng::with_seed(seed),
        stays_in_core: !seed.is_multiple_of(4),
        last_tag: 0,
        functions: Vec::new(),
        signatures: Vec::new(),
        spare_functions: 2,
        body: Body::default(),
    };
    generator.functions = generator.shadows();
    generator.entry_point();
    let imports_variants = generator.percent(50);
    Program::new(generator.functions, imports_variants)
}

#[derive(Clone)]
struct Generator {
    rng: fastrand::Rng,
    /// Every function must be lifted.
    stays_in_core: bool,
    last_tag: usize,
    functions: Vec<Node>,
    /// Only finished functions are listed, which rules out recursion.
    signatures: Vec<Signature>,
    spare_functions: usize,
    body: Body,
}

/// What is known about the function being written.
#[derive(Clone, Default)]
struct Body {
    ownership: Ownership,
    /// The enclosing loops and labelled blocks, outermost first.
    targets: Vec<Target>,
    /// The targets before this index must not be jumped to.
    first_open_target: usize,
    /// The return type, if the function may return early.
    returns: Option<Ty>,
    /// How many more compound expressions and nested statements may be written.
    fuel: u32,
    depth: u32,
}

/// One way to write something. It returns `None`, having changed nothing, if it does not apply.
type Rule<Wanted> = fn(&mut Generator, Wanted) -> Option<Node>;

impl Generator {
    fn apply<Wanted: Copy>(&mut self, rules: &[(u32, Rule<Wanted>)], wanted: Wanted) -> Node {
        loop {
            if let Some(node) = self.weighted(rules)(self, wanted) {
                return node;
            }
        }
    }

    fn weighted<T: Copy>(&mut self, choices: &[(u32, T)]) -> T {
        let mut ticket = self.rng.u32(..choices.iter().map(|&(weight, _)| weight).sum::<u32>());
        for &(weight, choice) in choices {
            if ticket < weight {
                return choice;
            }
            ticket -= weight;
        }
        unreachable!("the ticket is below the sum of the weights")
    }

    /// Draws a `u32`, so that a seed means the same on every pointer width.
    fn below(&mut self, bound: usize) -> usize {
        self.rng.u32(..bound as u32) as usize
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        (!choices.is_empty()).then(|| choices[self.below(choices.len())].clone())
    }

    fn one_of<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.below(N)]
    }

    fn percent(&mut self, chance: u32) -> bool {
        self.rng.u32(..100) < chance
    }

    fn mutability(&mut self) -> Mutability {
        self.one_of([Mutability::Shared, Mutability::Mutable])
    }

    fn tag(&mut self) -> usize {
        self.last_tag += 1;
        self.last_tag
    }

    fn fresh_name(&mut self) -> String {
        format!("v{}", self.tag())
    }

    /// A name for a new variable, which sometimes shadows an old one.
    fn binding_name(&mut self) -> String {
        let ownership = &self.body.ownership;
        let names: Vec<_> = (ownership.variables.iter().enumerate())
            .filter(|&(index, _)| !ownership.is_shadowed(index) && !ownership.is_held(index))
            .map(|(_, variable)| variable.name.clone())
            .collect();
        let shadowed = if self.percent(12) { self.pick(&names) } else { None };
        shadowed.unwrap_or_else(|| self.fresh_name())
    }

    fn find_place(
        &mut self,
        access: Access,
        suits: impl Fn(&Ownership, &Place) -> bool,
    ) -> Option<Place> {
        let mut places = self.body.ownership.places(access);
        places.retain(|place| suits(&self.body.ownership, place));
        // The later of two draws, so that borrows and bindings are used while they last.
        let last = places.len().checked_sub(1)?;
        let drawn = self.below(last + 1).max(self.below(last + 1));
        Some(places.swap_remove(drawn))
    }

    fn place_of(&mut self, ty: Ty, access: Access) -> Option<Place> {
        self.find_place(access, |_, place| place.ty == ty)
    }

    /// One of `choices`, with a bias towards the types of the variables at hand.
    fn likely_type(&mut self, choices: &[(u32, Ty)]) -> Ty {
        let listed = |_: &Ownership, place: &Place| choices.iter().any(|&(_, ty)| ty == place.ty);
        match self.find_place(Access::Read, listed) {
            Some(place) if self.percent(60) => place.ty,
            _ => self.weighted(choices),
        }
    }

    /// Runs `write`, then releases the loans that it left held.
    fn releasing<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let held = self.body.ownership.held.len();
        let written = write(self);
        self.body.ownership.held.truncate(held);
        written
    }

    /// Runs `write`, then ends the scope of the variables that it declared.
    fn scoped<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let count = self.body.ownership.variables.len();
        let written = write(self);
        self.body.ownership.leave_scope(count);
        written
    }

    /// Runs `write` for code that control may skip.
    fn skippable<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let skipped = self.body.ownership.snapshot();
        let written = write(self);
        self.body.ownership.join(skipped);
        written
    }

    fn with_floor<T>(&mut self, floor: usize, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.body.ownership.floor, floor);
        let written = write(self);
        self.body.ownership.floor = outer;
        written
    }

    /// Runs `write` for code that may run more than once.
    fn repeatable<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        self.with_floor(self.body.ownership.variables.len(), write)
    }

    /// Whether to write something compound here. The chance falls with depth.
    fn spend_fuel(&mut self) -> bool {
        let spend = self.body.fuel > 0 && !self.percent(self.body.depth * 14);
        self.body.fuel -= u32::from(spend);
        spend
    }

    fn nested<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        self.body.depth += 1;
        let written = write(self);
        self.body.depth -= 1;
        written
    }
}
