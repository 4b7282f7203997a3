//! Lift: decides which slots are parameters of a later segment, and lays them out in the frame.
//!
//! Afterwards every slot that can hold a value at a suspension is in the frame, and two slots share
//! memory only if their scopes are never alive together.

use crate::ir::*;

/// How slots share a frame.
#[derive(Debug, PartialEq)]
pub enum Layout {
    Slot(VarId),
    /// Alive together.
    All(Vec<Layout>),
    /// Never alive together.
    Any(Vec<Layout>),
}

pub fn lift(facts: &mut Facts) {
    for id in 0..facts.vars.len() {
        let var = &facts.vars[id];
        if var.is_slot()
            && !matches!(var.origin, Origin::Operand(_))
            && is_empty_at_suspensions(facts, id)
        {
            facts.vars[id].storage = Storage::Transient;
        }
    }
}

fn is_empty_at_suspensions(facts: &Facts, id: VarId) -> bool {
    let (var, points) = (&facts.vars[id], facts.points_over(id));
    let Some(first) = points.first() else { return true };
    matches!(var.origin, Origin::Variable | Origin::Temporary)
        && !var.is_fixed
        && facts.uses_of(id).all(|usage| facts.latest_time(usage) < first.time)
        && (!var.shape.may_need_drop() || points.iter().all(|point| facts.is_taken_at(id, point)))
}

/// The layout of the frame's slots that are boxed, and so never move, or of the others.
pub fn layout(facts: &Facts, is_boxed: bool) -> Option<Layout> {
    let mut inner: Vec<Vec<Layout>> = facts.scopes.iter().map(|_| Vec::new()).collect();
    let group = |mut parts: Vec<Layout>, make: fn(Vec<Layout>) -> Layout| {
        if parts.len() > 1 { Some(make(parts)) } else { parts.pop() }
    };
    // A scope comes after its parent, so going backwards finishes it first.
    for (id, scope) in facts.scopes.iter().enumerate().rev() {
        let is_here = |&&var: &&VarId| {
            let var = &facts.vars[var];
            var.storage == Storage::Frame && (var.is_fixed || var.is_seen) == is_boxed
        };
        let mut parts: Vec<Layout> =
            scope.vars.iter().filter(is_here).map(|&var| Layout::Slot(var)).collect();
        match group(std::mem::take(&mut inner[id]), Layout::Any) {
            Some(Layout::All(nested)) => parts.extend(nested),
            nested => parts.extend(nested),
        }
        let layout = group(parts, Layout::All);
        match scope.parent {
            Some(parent) => inner[parent].extend(layout),
            None => return layout,
        }
    }
    unreachable!("the first scope has no parent")
}
