//! Patterns: what they bind, and what they may leave of their scrutinee.
//!
//! A pattern is *whole* if each struct or variant that it names holds all of its bindings, and it
//! names every other part, with at most one `_`. If one of those bindings has drop glue it was moved,
//! so none of those types has a destructor, and the bindings and the `_` are all that is left to
//! drop. If none has, the scrutinee still owns everything.

use super::Resolver;
use crate::ir::*;
use crate::tokens::{Case, case_of, first_span, unraw};
use proc_macro2::Ident;
use std::ops::Range;
use syn::visit::{self, Visit};
use syn::{Pat, PatIdent};

fn is_binding(name: &PatIdent) -> bool {
    case_of(&name.ident) == Case::Lower
        || name.by_ref.is_some()
        || name.mutability.is_some()
        || name.subpat.is_some()
}

#[derive(Default)]
struct Names<'a> {
    bindings: Vec<&'a PatIdent>,
    constants: Vec<Ident>,
    /// The order in which its bindings are dropped is not plainly that of their declaration.
    is_tangled: bool,
    /// rustc binds the elements after a `..` from the end.
    binds_backwards: bool,
    is_unknown: bool,
    has_literal: bool,
    /// One of its alternatives may match anything.
    has_open_case: bool,
}

impl<'a> Visit<'a> for Names<'a> {
    fn visit_pat(&mut self, pat: &'a Pat) {
        let before = self.bindings.len();
        match pat {
            Pat::Ident(name) if !is_binding(name) => self.constants.push(name.ident.clone()),
            Pat::Ident(name) => {
                self.bindings.push(name);
                visit::visit_pat(self, pat);
                self.is_tangled |= self.bindings.len() > before + 1;
            }
            Pat::Or(or) => {
                let mut end = None;
                self.has_open_case |= or
                    .cases
                    .iter()
                    .any(|case| !matches!(case, Pat::Lit(_) | Pat::Range(_) | Pat::Path(_)));
                for case in &or.cases {
                    self.visit_pat(case);
                    self.bindings.truncate(*end.get_or_insert(self.bindings.len()));
                }
                self.is_tangled |= self.bindings.len() > before + 1;
            }
            Pat::Slice(slice) => {
                let is_rest = |pat: &Pat| match pat {
                    Pat::Ident(name) => name
                        .subpat
                        .as_ref()
                        .is_some_and(|(_, inner)| matches!(**inner, Pat::Rest(_))),
                    pat => matches!(pat, Pat::Rest(_)),
                };
                let last = slice.elems.iter().skip_while(|pat| !is_rest(pat)).skip(1);
                self.binds_backwards |=
                    last.filter(|pat| !names(pat).bindings.is_empty()).count() > 1;
                visit::visit_pat(self, pat)
            }
            Pat::Paren(_) | Pat::Reference(_) | Pat::Struct(_) | Pat::Tuple(_) => {
                visit::visit_pat(self, pat)
            }
            Pat::TupleStruct(_) | Pat::Type(_) => visit::visit_pat(self, pat),
            Pat::Lit(_) => self.has_literal = true,
            Pat::Path(_) | Pat::Range(_) | Pat::Rest(_) | Pat::Wild(_) => {}
            _ => self.is_unknown = true,
        }
    }

    fn visit_type(&mut self, _: &syn::Type) {}
}

fn names(pat: &Pat) -> Names<'_> {
    let mut names = Names::default();
    names.visit_pat(pat);
    names
}

/// The alternatives at the top of a pattern.
pub fn cases(pat: &Pat) -> Vec<&Pat> {
    match pat {
        Pat::Paren(paren) => cases(&paren.pat),
        Pat::Or(or) => or.cases.iter().flat_map(cases).collect(),
        _ => vec![pat],
    }
}

/// Counts the leaves and the wildcards of a pattern with `total` bindings. `false` unless it is whole.
fn count_parts(pat: &Pat, total: usize, leaves: &mut usize, wildcards: &mut usize) -> bool {
    let holds_all = || names(pat).bindings.len() == total;
    let children: Vec<&Pat> = match pat {
        Pat::Ident(name) if is_binding(name) => Vec::new(),
        Pat::Lit(_) | Pat::Range(_) | Pat::Reference(_) | Pat::Wild(_) => Vec::new(),
        Pat::Paren(paren) => vec![&paren.pat],
        Pat::Tuple(tuple) => tuple.elems.iter().collect(),
        Pat::TupleStruct(tuple) if holds_all() => tuple.elems.iter().collect(),
        Pat::Struct(record) if record.rest.is_none() && holds_all() => {
            record.fields.iter().map(|field| &*field.pat).collect()
        }
        _ => return false,
    };
    *leaves += usize::from(children.is_empty());
    *wildcards += usize::from(matches!(pat, Pat::Wild(_)));
    children.into_iter().all(|child| count_parts(child, total, leaves, wildcards))
}

fn is_inert(pat: &Pat) -> bool {
    match pat {
        Pat::Paren(paren) => is_inert(&paren.pat),
        Pat::Tuple(syn::PatTuple { elems, .. }) | Pat::Slice(syn::PatSlice { elems, .. }) => {
            elems.iter().all(is_inert)
        }
        _ => matches!(pat, Pat::Wild(_) | Pat::Rest(_)),
    }
}

/// What these patterns, which are tried in turn, may do to their scrutinee.
pub fn binds<'a>(patterns: impl IntoIterator<Item = &'a Pat>) -> Binds {
    let mut binds = Binds { is_inert: true, may_be_inert: true, ..Binds::default() };
    let mut is_first = true;
    for (pat, case) in patterns.into_iter().flat_map(|pat| std::iter::repeat(pat).zip(cases(pat))) {
        let (is_tangled, is_alternative) = (has_unclear_order(pat), cases(pat).len() > 1);
        let Names { bindings, is_unknown, has_literal, .. } = names(case);
        binds.may_skip |= is_first && (names(pat).has_open_case || is_inert(case));
        is_first = false;
        binds.may_be_inert &= bindings.is_empty() && !has_literal && !is_unknown;
        binds.is_inert &= is_inert(case);
        binds.by_ref |= is_unknown || bindings.iter().any(|name| name.by_ref.is_some());
        if is_unknown || bindings.iter().any(|name| name.by_ref.is_none()) {
            let (mut leaves, mut wildcards) = (0, 0);
            binds.by_value = true;
            binds.leaves_parts |= !count_parts(case, bindings.len(), &mut leaves, &mut wildcards)
                || wildcards > 1
                || is_tangled
                || wildcards == 1 && is_alternative;
            binds.leaves_a_wildcard |= wildcards == 1;
            binds.has_several_parts |= leaves > 1;
        }
    }
    binds
}

pub fn has_unclear_order(pat: &Pat) -> bool {
    names(pat).is_tangled
}

/// The variable, if the pattern only gives its value a name.
pub fn lone_binding(pat: &Pat) -> Option<&PatIdent> {
    match pat {
        Pat::Ident(name) if is_binding(name) && name.by_ref.is_none() && name.subpat.is_none() => {
            Some(name)
        }
        _ => None,
    }
}

/// Whether it leaves nothing of any value: it has only tuples and bindings.
pub fn takes_all(pat: &Pat) -> bool {
    lone_binding(pat).is_some()
        || matches!(pat, Pat::Tuple(tuple) if tuple.elems.iter().all(takes_all))
}

impl Resolver {
    /// Declares the bindings, whose values come from `sources`.
    pub(super) fn bind(&mut self, pat: &Pat, sources: Range<UseId>) -> Pattern {
        let Names { bindings, constants, is_unknown, binds_backwards, .. } = names(pat);
        if binds_backwards {
            self.facts
                .refuse(first_span(pat), "several bindings after the `..` of a slice pattern");
        }
        if is_unknown {
            self.facts.refuse(first_span(pat), "this kind of pattern");
            self.facts.is_incomplete = true;
        }
        let siblings = self.facts.vars.len()..self.facts.vars.len() + bindings.len();
        let may_be_uninferred = self
            .facts
            .closures
            .iter()
            .any(|closure| (sources.start..=sources.end).contains(&closure.uses.start))
            || sources.clone().any(|usage| self.facts.var_of(usage).may_be_uninferred);
        for name in bindings {
            let var = self.declare(&name.ident, name.mutability.is_some() && name.by_ref.is_none());
            let var = &mut self.facts.vars[var];
            (var.siblings, var.sources, var.may_be_uninferred) =
                (siblings.clone(), sources.clone(), may_be_uninferred);
            if name.by_ref.is_some() {
                var.shape =
                    if name.mutability.is_some() { Shape::MutRef } else { Shape::SharedRef };
            }
        }
        self.constants.extend(constants.iter().map(unraw));
        Pattern { pat: pat.clone(), bindings: siblings, constants, remainder: None }
    }

    /// Like `bind`, for a pattern that cannot fail. A capitalised name there is hardly a constant.
    pub(super) fn bind_irrefutably(&mut self, pat: &Pat, sources: Range<UseId>) -> Pattern {
        let pattern = self.bind(pat, sources);
        if let Some(name) = pattern.constants.first() {
            self.facts.refuse(name.span(), "a capitalised name that may be a variable");
            self.facts.is_incomplete = true;
        }
        pattern
    }

    /// Makes a temporary for what the pattern's `_` may leave in the scrutinee.
    pub(super) fn remainder(&mut self, pat: &Pat) -> Option<VarId> {
        binds([pat])
            .leaves_a_wildcard
            .then(|| self.add_temporary(first_span(pat), Origin::Remainder, None))
    }

    /// Like `bind`, against a scrutinee.
    pub(super) fn bind_parts(
        &mut self,
        pat: &Pat,
        scrutinee: Option<UseId>,
        sources: Range<UseId>,
        remainder: Option<VarId>,
    ) -> Pattern {
        let (pattern, Binds { by_ref, leaves_parts, leaves_a_wildcard, .. }) =
            (self.bind(pat, sources), binds([pat]));
        let parent = scrutinee
            .map(|usage| self.facts.uses[usage].var)
            .filter(|_| !(by_ref || leaves_parts || leaves_a_wildcard));
        self.facts.vars[pattern.bindings.clone()].iter_mut().for_each(|var| var.heir_of = parent);
        Pattern { remainder, ..pattern }
    }
}
