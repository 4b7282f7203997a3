//! A conservative model of the borrow checker, run forwards as code is generated.
//!
//! A borrow lasts until its last use, which is not written yet. So an access that conflicts
//! with a borrow retires the variable that holds it, and later code never mentions it again.

use crate::types::{Access, DEREF, Mutability, Step, Ty};

#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    /// An index into the variables in scope, in order of declaration.
    pub variable: usize,
    pub path: Vec<Step>,
    pub ty: Ty,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Loan {
    pub place: Place,
    pub mutability: Mutability,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    /// For a reference, the type that it points to.
    pub ty: Ty,
    pub reference: Option<Mutability>,
    pub mutable: bool,
    /// The parts that may be uninitialised. The empty path is the whole variable.
    pub moved: Vec<Vec<Step>>,
    pub loans: Vec<Loan>,
}

/// The variables at one point of the control flow.
pub type Snapshot = Vec<Variable>;

#[derive(Clone, Default)]
pub struct Ownership {
    pub variables: Vec<Variable>,
    /// Loans of operands that wait for the rest of their expression.
    pub held: Vec<Loan>,
    /// Loans of temporaries with a destructor, which last to the end of the statement.
    pub lingering: Vec<Loan>,
    /// The variables before this index cannot be moved or retired, as the code may run again.
    pub floor: usize,
}

impl Place {
    pub fn part(&self, path: &[Step], ty: Ty) -> Place {
        Place { variable: self.variable, path: [&self.path, path].concat(), ty }
    }

    pub fn is_behind_pointer(&self) -> bool {
        self.path.contains(&DEREF)
    }

    fn overlaps(&self, other: &Place) -> bool {
        self.variable == other.variable
            && (self.path.starts_with(&other.path) || other.path.starts_with(&self.path))
    }

    fn with_parts(self) -> Vec<Place> {
        let parts = self.ty.parts().iter().flat_map(|&(s, ty)| self.part(&[s], ty).with_parts());
        parts.chain([self.clone()]).collect()
    }
}

impl Loan {
    fn forbids(&self, place: &Place, access: Access) -> bool {
        self.place.overlaps(place)
            && (access != Access::Read || self.mutability == Mutability::Mutable)
    }
}

impl Variable {
    pub fn owned(name: String, ty: Ty, mutable: bool) -> Variable {
        Variable { name, ty, reference: None, mutable, moved: Vec::new(), loans: Vec::new() }
    }

    pub fn reference(name: String, ty: Ty, mutability: Mutability, loans: Vec<Loan>) -> Variable {
        Variable { reference: Some(mutability), loans, ..Variable::owned(name, ty, false) }
    }

    fn forbids(&self, place: &Place, access: Access) -> bool {
        !self.moved.contains(&Vec::new()) && self.loans.iter().any(|l| l.forbids(place, access))
    }
}

impl Ownership {
    /// The whole value that a variable owns or points to.
    pub fn root(&self, index: usize) -> Place {
        let variable = &self.variables[index];
        let path = variable.reference.iter().map(|_| DEREF).collect();
        Place { variable: index, path, ty: variable.ty }
    }

    /// Every place that can be named here and allows `access`.
    pub fn places(&self, access: Access) -> Vec<Place> {
        (0..self.variables.len())
            .filter(|&index| !self.is_shadowed(index))
            .flat_map(|index| self.root(index).with_parts())
            .filter(|place| self.permits(place, access))
            .collect()
    }

    pub fn is_shadowed(&self, index: usize) -> bool {
        self.variables[index + 1..].iter().any(|later| later.name == self.variables[index].name)
    }

    /// Whether an unfinished expression uses any part of this variable.
    pub fn is_held(&self, index: usize) -> bool {
        self.held.iter().any(|loan| loan.place.variable == index)
    }

    pub fn permits(&self, place: &Place, access: Access) -> bool {
        let variable = &self.variables[place.variable];
        let uninitialised = variable.moved.iter().any(|moved| match access {
            Access::Assign => place.path.starts_with(moved) && place.path != *moved,
            _ => place.path.starts_with(moved) || moved.starts_with(&place.path),
        });
        let entitled = match (access, variable.reference) {
            (Access::Read, _) => true,
            (Access::Move, reference) => reference.is_none() && place.variable >= self.floor,
            (_, Some(mutability)) => mutability == Mutability::Mutable,
            (_, None) => variable.mutable,
        };
        !uninitialised && entitled && self.can_end_loans(place, access)
    }

    pub fn can_end_loans(&self, place: &Place, access: Access) -> bool {
        let pinned = |index, borrower: &Variable| index < self.floor || borrower.ty == Ty::Watch;
        !self.held.iter().chain(&self.lingering).any(|loan| loan.forbids(place, access))
            && !(self.variables.iter().enumerate())
                .any(|(index, other)| other.forbids(place, access) && pinned(index, other))
    }

    /// Retires the variables whose loans forbid `access`.
    pub fn end_loans(&mut self, place: &Place, access: Access) {
        for borrower in self.variables.iter_mut().filter(|other| other.forbids(place, access)) {
            borrower.moved.push(Vec::new());
        }
    }

    /// Records an access that [`Self::permits`].
    pub fn access(&mut self, place: &Place, access: Access) {
        self.end_loans(place, access);
        let moved = &mut self.variables[place.variable].moved;
        match access {
            Access::Move => moved.push(place.path.clone()),
            Access::Assign => moved.retain(|path| !path.starts_with(&place.path)),
            Access::Read | Access::Write => {}
        }
    }

    /// The loans that a reference to `place` keeps alive.
    pub fn loans_for(&self, place: &Place, mutability: Mutability) -> Vec<Loan> {
        let mut loans = self.variables[place.variable].loans.clone();
        loans.push(Loan { place: place.clone(), mutability });
        loans
    }

    pub fn hold(&mut self, place: &Place, mutability: Mutability) {
        self.held.extend(self.loans_for(place, mutability));
    }

    /// Borrows `place` until the enclosing expression is finished.
    pub fn lend(&mut self, place: &Place, mutability: Mutability) {
        self.access(place, mutability.access());
        self.hold(place, mutability);
    }

    /// Ends the scope of all but the first `count` variables.
    pub fn leave_scope(&mut self, count: usize) {
        self.variables.truncate(count);
        self.lingering.retain(|loan| loan.place.variable < count);
    }

    pub fn snapshot(&self) -> Snapshot {
        self.variables.clone()
    }

    /// Continues from another point of the control flow, and returns the point that it left.
    pub fn resume(&mut self, snapshot: Snapshot) -> Snapshot {
        std::mem::replace(&mut self.variables, snapshot)
    }

    /// Accounts for control that also arrives here from `other`.
    pub fn join(&mut self, other: Snapshot) {
        for (ours, theirs) in self.variables.iter_mut().zip(other) {
            merge(&mut ours.moved, theirs.moved);
            merge(&mut ours.loans, theirs.loans);
        }
    }

    /// The place as a method receiver, which leaves every dereference to the compiler.
    pub fn receiver_text(&self, place: &Place) -> String {
        let fields = place.path.iter().filter(|&&step| step != DEREF);
        let name = self.variables[place.variable].name.clone();
        fields.fold(name, |text, field| format!("{text}.{field}"))
    }

    pub fn text(&self, place: &Place) -> String {
        let stars = place.path.iter().rev().take_while(|&&step| step == DEREF).count();
        DEREF.repeat(stars) + &self.receiver_text(place)
    }
}

fn merge<T: PartialEq>(ours: &mut Vec<T>, theirs: Vec<T>) {
    for item in theirs {
        if !ours.contains(&item) {
            ours.push(item);
        }
    }
}
