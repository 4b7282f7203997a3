//! A slot's type outlives the native stack. So a later variable whose borrow may be stored in one needs
//! a slot too, though no suspension comes while it is in scope. rustc refuses the real code where
//! this misses one.

use super::route::{calls, is_copied_receiver};
use crate::ir::*;

/// The beginnings of the methods that store through a shared reference, or through a `&mut` variable.
const STORING: &str =
    "add alloc append borrow_mut entry extend get_or insert lock push replace send set write";

fn may_store(facts: &Facts, usage: &Use) -> bool {
    let var = &facts.vars[usage.var];
    match usage.access {
        _ if !var.is_slot()
            || usage.is_of_copy
            || matches!(var.shape, Shape::Literal | Shape::Scalar) =>
        {
            false
        }
        // The caller has chosen the lifetimes behind a parameter.
        _ if var.is_parameter && (!var.is_mut || var.shape.is_reference() && !usage.is_whole()) => {
            false
        }
        _ if var.origin != Origin::Variable => false,
        Access::Assign => true,
        Access::Borrow | Access::Receiver(_) if var.is_mut => true,
        Access::Value => var.shape == Shape::MutRef,
        _ => calls(facts, usage, STORING, |method, name| method.starts_with(name)),
    }
}

fn may_borrow(facts: &Facts, usage: &Use) -> bool {
    let is_by_value = matches!(
        usage.access,
        Access::Value | Access::Condition | Access::Inspect | Access::Argument(_)
    );
    match usage.is_whole() {
        true => usage.closure.is_some() || !is_by_value && !is_copied_receiver(facts, usage),
        false => !facts.vars[usage.var].shape.is_reference(),
    }
}

/// The uses in the statement of a use.
fn beside(facts: &Facts, usage: &Use) -> std::ops::Range<UseId> {
    facts.scopes[usage.scope].uses.clone()
}

/// A store, and the uses of the variables that it gives a way to its slot.
fn ways_in(facts: &Facts, id: UseId) -> Vec<&Use> {
    let store = &facts.uses[id];
    let gives_a_way = store.access == Access::Borrow
        || store.closure.is_some()
        || calls(facts, store, "entry _mut", |method, name| method.ends_with(name));
    let is_way = |&var: &VarId| {
        gives_a_way && !facts.vars[var].is_slot() && facts.vars[var].sources.contains(&id)
    };
    let scope = facts.scopes[store.scope].parent.map_or(&[][..], |block| &facts.scopes[block].vars);
    let through = scope.iter().copied().filter(is_way).flat_map(|var| facts.uses_of(var));
    through.chain([store]).collect()
}

pub fn find(facts: &Facts) -> Vec<VarId> {
    let mut lenders = Vec::new();
    let stores = facts.uses.iter().enumerate().filter(|(_, usage)| may_store(facts, usage));
    for (store, way) in
        stores.flat_map(|(id, store)| std::iter::repeat(store).zip(ways_in(facts, id)))
    {
        let (mut sources, mut seen) = (Vec::from_iter(beside(facts, way)), Vec::new());
        while let Some(source) = sources.pop().map(|source| &facts.uses[source]) {
            let lender = &facts.vars[source.var];
            if lender.is_slot()
                || lender.origin != Origin::Variable
                || lender.declared > way.time
                || lender.is_in_closure
            {
                continue;
            }
            // Then the twin shows that it holds no such borrow.
            let is_outlived = store.access != Access::Assign
                && facts
                    .uses_of(store.var)
                    .any(|later| later.time > facts.end_of(source.var) && !later.may_assign());
            lenders.extend((may_borrow(facts, source) && !is_outlived).then_some(source.var));
            if !seen.contains(&source.var) {
                seen.push(source.var);
                let fills = facts.uses_of(source.var).filter(|usage| {
                    usage.access == Access::Assign
                        || calls(facts, usage, STORING, |method, name| method.starts_with(name))
                });
                sources.extend(
                    lender.sources.clone().chain(fills.flat_map(|usage| beside(facts, usage))),
                );
            }
        }
    }
    lenders
}
