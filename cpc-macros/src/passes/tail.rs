//! What must hold for an `.await` in tail position to keep no frame, where there are no flags to ask.

use super::route::is_copied_receiver;
use crate::ir::*;
use proc_macro2::TokenStream;

/// Whether the variable may be borrowed after the use.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Loan {
    No,
    /// Only by a macro or a method that is not what its name says, which rustc must rule out.
    Unlikely,
    Possible,
}

fn loan(facts: &Facts, usage: &Use) -> Loan {
    match usage.access {
        _ if usage.is_of_copy => Loan::No,
        _ if usage.closure.is_some() => Loan::Possible,
        _ if !usage.is_whole() && !facts.vars[usage.var].shape.is_reference() => Loan::Possible,
        _ if usage.path.first() == Some(&Step::Index)
            || usage.is_in_macro && usage.access == Access::Value =>
        {
            Loan::Unlikely
        }
        _ if !usage.is_whole() => Loan::No,
        _ if is_copied_receiver(facts, usage) => Loan::Unlikely,
        Access::Argument(_) | Access::Element => Loan::Unlikely,
        Access::Value | Access::Capture | Access::Condition | Access::Inspect | Access::Assign => {
            Loan::No
        }
        Access::Match(binds) if !binds.by_ref => Loan::No,
        Access::Match(_) | Access::Borrow | Access::Receiver(_) | Access::Unknown => Loan::Possible,
    }
}

#[derive(Default)]
pub struct Needs {
    /// These may still be there, so they must have no drop glue.
    pub inert: Vec<VarId>,
    /// These were borrowed and then used by value, which must have been a move.
    pub moved: Vec<VarId>,
    /// Something that is still there may be borrowed by the call.
    pub is_lending: bool,
    /// Nothing is, unless a name has misled us.
    pub needs_check: bool,
}

impl Needs {
    pub fn at(facts: &Facts, point: &Point) -> Self {
        let mut needs = Self::default();
        for id in facts.in_scope_at(point) {
            let var = &facts.vars[id];
            let loan = facts
                .uses_of(id)
                .filter(|usage| usage.time < point.time || facts.latest_time(usage) > usage.time)
                .map(|usage| loan(facts, usage))
                .max();
            let is_taken = var.shape.may_need_drop() && facts.is_taken_at(id, point);
            match loan {
                _ if matches!(var.origin, Origin::Remainder | Origin::Operand(_)) => continue,
                _ if var.origin == Origin::Macro => needs.is_lending = true,
                Some(Loan::Possible) if is_taken => needs.moved.push(id),
                Some(Loan::Possible) => needs.is_lending = true,
                Some(Loan::Unlikely) => needs.needs_check = true,
                Some(Loan::No) | None => {}
            }
            if !is_taken && var.shape.may_need_drop() && var.origin != Origin::Macro {
                needs.inert.push(id);
            }
        }
        needs
    }
}

/// A witness of the bindings in scope that leave nothing of `var` if they have drop glue.
pub fn heirs(
    facts: &Facts,
    point: &Point,
    var: VarId,
    witness: &mut dyn FnMut(VarId) -> Option<TokenStream>,
) -> TokenStream {
    // After a pattern, a variable may have been assigned again.
    let is_kept = !facts.uses_of(var).any(Use::may_assign);
    let heirs = facts
        .in_scope_at(point)
        .filter(|&heir| is_kept && facts.vars[heir].heir_of == Some(var))
        .filter_map(witness);
    code!(__cpc::Witness::<()>::NEW #(.and(#heirs))*)
}
