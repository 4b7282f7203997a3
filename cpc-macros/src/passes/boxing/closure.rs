//! What closures and `async` blocks may take out of a slot.

use super::{Boxer, note_bare_scope, note_bare_scopes};
use crate::ir::*;
use crate::tokens::witness_of;
use proc_macro2::TokenStream;
use std::rc::Rc;

/// How many parts of one variable closures may capture. Its drop has a case for each set of them.
const MOST_CAPTURE_SITES: usize = 6;

fn has_closure(expr: &mut Expr) -> bool {
    let mut is_found = matches!(expr.kind, Kind::Closure(_) | Kind::Macro(_));
    expr.for_each_child(|child| is_found |= has_closure(child));
    is_found
}

/// A use of the place by value, as a call. The witness lets a `&mut` be reborrowed.
pub fn read_as_call(place: &TokenStream) -> TokenStream {
    let witness = witness_of(place);
    code!((#witness).is(#place))
}

fn as_call(place: Place) -> Invoke {
    let span = place.root_span();
    let end = place.steps.last().map_or(span, Step::span);
    let template = Rc::new(|parts: &[TokenStream]| read_as_call(&parts[0]));
    Invoke {
        id: CallId::MAX,
        spans: [span, end],
        receiver: place,
        arguments: Vec::new(),
        template,
        is_undecided: false,
        is_bare_scope: false,
        aside: None,
    }
}

impl Boxer<'_> {
    pub(super) fn closure(&mut self, closure: &mut Closure) {
        if closure.receivers != Receivers::None && !closure.is_move {
            let Closure { body, lone_uses, captures, receivers, .. } = closure;
            lone_uses
                .retain(|&usage| *receivers == Receivers::All || self.uses[usage].is_likely_move);
            note_bare_scope(body.without_parentheses());
            self.find_consumers(body, lone_uses, captures);
        }
        closure.captures.iter_mut().for_each(|capture| self.capture(capture, closure.is_move));
    }

    /// Makes an undecided call of each use that may move a slot, or a field of one, into the closure.
    fn find_consumers(
        &mut self,
        expr: &mut Expr,
        lone_uses: &mut Vec<UseId>,
        captures: &mut [Capture],
    ) {
        // The block may owe its type to a method that never returns, which an undecided call hides.
        if let Kind::Block(block) = &expr.kind
            && let Some(Expr { kind: Kind::Invoke(invoke), .. }) = block.last_statement()
        {
            lone_uses.retain(|&usage| {
                Some(usage) != invoke.receiver.usage() || self.uses[usage].is_likely_move
            });
        }
        let consumed = |this: &Self, place: &Place| {
            this.moved_slot(place, Some(place.usage().filter(|usage| lone_uses.contains(usage))?))
        };
        if let Kind::Read(place) = &expr.kind
            && let Some(var) = consumed(self, place)
            && let Kind::Read(place) = expr.take().kind
        {
            captures
                .iter_mut()
                .filter(|capture| capture.var == var)
                .for_each(|capture| capture.is_read = false);
            expr.kind = Kind::Invoke(Box::new(as_call(*place)));
        }
        // The call is printed several times, and each copy of a closure would have another type.
        if let Kind::Invoke(invoke) = &mut expr.kind
            && consumed(self, &invoke.receiver).is_some()
            && !invoke.arguments.iter_mut().any(has_closure)
        {
            invoke.is_undecided = true;
            self.undecided.extend(invoke.receiver.usage().map(Undecided::InClosure));
            if !invoke.receiver.steps.is_empty() {
                invoke.receiver.site = self.site(&invoke.receiver, Move::Receiver);
            }
        }
        note_bare_scopes(expr);
        expr.for_each_child(|child| self.find_consumers(child, lone_uses, captures));
    }

    fn capture(&mut self, capture: &mut Capture, is_move: bool) {
        let var = &mut self.vars[capture.var];
        if !var.is_slot() {
            return;
        }
        if !is_move {
            var.storage = Storage::Boxed;
        } else if var.shape != Shape::Unknown {
            capture.extent = Extent::Whole;
        } else if let Extent::Fields(paths) = &capture.extent {
            // Rust captures a field, or the pointer or `Drop` type that it is in.
            let mut added: Vec<Site> = Vec::new();
            for path in paths.iter().flat_map(|path| (1..=path.len()).map(|length| &path[..length]))
            {
                if !var.sites.iter().chain(&added).any(|site| site.captures(path)) {
                    added.push(Site { uses: Vec::new(), path: path.to_vec(), how: Move::Capture });
                }
            }
            let known = var.sites.iter().filter(|site| matches!(site.how, Move::Capture)).count();
            if known + added.len() <= MOST_CAPTURE_SITES {
                var.sites.extend(added);
            } else {
                capture.extent = Extent::Unknown;
            }
        }
    }
}
