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

pub fn find(facts: &Facts) -> Vec<VarId> {
    let mut lenders = Vec::new();
    for store in facts.uses.iter().filter(|usage| may_store(facts, usage)) {
        let (mut sources, mut seen) =
            (Vec::from_iter(facts.scopes[store.scope].uses.clone()), Vec::new());
        while let Some(source) = sources.pop().map(|source| &facts.uses[source]) {
            let lender = &facts.vars[source.var];
            if lender.is_slot()
                || lender.origin != Origin::Variable
                || lender.declared > store.time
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
                sources.extend(lender.sources.clone());
            }
        }
    }
    lenders
}
