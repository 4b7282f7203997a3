//! Box: fixes the address of each slot that may be borrowed for longer than an operator takes.
//!
//! Afterwards nothing can hold the address of any other slot across a suspension, which is the
//! premise of lifting. rustc checks it: only a fixed slot's type gives out a lasting borrow.

use crate::ir::*;

/// Whether the user's code is shown its address, so that it could notice a move. A boxed slot makes
/// each call allocate, so for an operator, whose operand is mostly a number, once does not count.
fn is_seen(facts: &Facts, id: VarId) -> bool {
    let (var, mut operators) = (&facts.vars[id], 0);
    let is_shown = |usage: &Use| match usage.access {
        Access::Argument(_) | Access::Element => usage.form == Form::Place,
        Access::Inspect => {
            operators += 1;
            operators > 1
                && facts.points_over(id).first().is_some_and(|point| point.time < usage.time)
                || facts.latest_time(usage) > usage.time
        }
        _ => false,
    };
    var.shape.may_need_drop() && (var.origin == Origin::Iterator || facts.uses_of(id).any(is_shown))
}

pub fn fix_addresses(facts: &mut Facts) {
    for id in 0..facts.vars.len() {
        facts.vars[id].is_seen = is_seen(facts, id);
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
        // To a guard, a binding is still a part of the scrutinee, and it may keep a borrow of that.
        let is_lent =
            matches!(usage.access, Access::Match(Binds { has_guard: true, by_value: true, .. }));
        var.is_fixed |= match usage.form {
            Form::Place | Form::Select if is_lent => true,
            Form::Place => !(is_brief && usage.is_whole()),
            Form::Asked | Form::Borrowed | Form::Captured => true,
            Form::Unread => !usage.is_whole(),
            Form::Native | Form::Take | Form::Through | Form::Select | Form::Static => false,
        };
    }
}
