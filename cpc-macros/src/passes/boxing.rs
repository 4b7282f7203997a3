//! Box: fixes the address of each slot that may be borrowed for longer than an operator takes.
//!
//! Afterwards nothing can hold the address of any other slot across a suspension, which is the
//! premise of lifting. rustc checks it: only a fixed slot's type gives out a lasting borrow.

use crate::ir::*;

pub fn fix_addresses(facts: &mut Facts) {
    for iterator in facts.vars.iter_mut().filter(|var| var.origin == Origin::Iterator) {
        iterator.is_seen = iterator.shape.may_need_drop();
    }
    for usage in &facts.uses {
        let var = &mut facts.vars[usage.var];
        let is_brief = match usage.access {
            Access::Assign
            | Access::Condition
            | Access::Inspect
            | Access::Argument(_)
            | Access::Element => var.origin == Origin::Variable,
            Access::Match(binds) => !binds.by_ref,
            _ => false,
        };
        let is_shown =
            matches!(usage.access, Access::Inspect | Access::Argument(_) | Access::Element);
        var.is_seen |= is_shown && usage.form == Form::Place && var.shape.may_need_drop();
        var.is_fixed |= match usage.form {
            Form::Place => !(is_brief && usage.is_whole()),
            Form::Asked | Form::Borrowed | Form::Captured => true,
            Form::Unread => !usage.is_whole(),
            Form::Native | Form::Take | Form::Through | Form::Select | Form::Static => false,
        };
    }
}
