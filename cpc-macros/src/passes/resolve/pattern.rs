//! The bindings of a pattern.
//!
//! A lone name may bind or may be a constant. The guess goes by its case, and conversion adds
//! checks so that a wrong guess that matters does not compile.

use super::{Resolver, runnable_name};
use crate::ir::{Access, Binding, Key, Pattern, Place, Root, Takes};
use crate::tokens::{Case, case_of, contains_ident};
use proc_macro2::{Ident, TokenStream};
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Pat, PatIdent};

/// The strongest way in which a pattern's bindings borrow.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Borrows {
    Nothing,
    Shared,
    Mutably,
}

pub fn borrows(pat: &Pat) -> Borrows {
    struct Find(Borrows);
    impl Visit<'_> for Find {
        fn visit_pat_ident(&mut self, name: &PatIdent) {
            if name.by_ref.is_some() {
                self.0 = self.0.max(if name.mutability.is_some() {
                    Borrows::Mutably
                } else {
                    Borrows::Shared
                });
            }
            syn::visit::visit_pat_ident(self, name);
        }
    }
    let mut find = Find(Borrows::Nothing);
    find.visit_pat(pat);
    find.0
}

/// Whether the name is sure to bind by reference, in a pattern for a value that `is_reference`.
pub fn binds_by_reference(pat: &Pat, name: &Ident, is_reference: bool) -> bool {
    fn all(pats: Vec<&Pat>, is_behind: bool) -> Vec<(&Pat, bool)> {
        pats.into_iter().map(|pat| (pat, is_behind)).collect()
    }
    // Each subpattern comes with whether its default is to bind by reference.
    let mut pending: Vec<(&Pat, bool)> = vec![(pat, false)];
    let mut is_found = false;
    while let Some((pat, is_behind)) = pending.pop() {
        let inner: Vec<(&Pat, bool)> = match pat {
            Pat::Ident(binding) if binding.ident == *name => {
                is_found = true;
                if binding.by_ref.is_none() && !(is_behind && binding.mutability.is_none()) {
                    return false;
                }
                Vec::new()
            }
            Pat::Ident(binding) => {
                all(binding.subpat.iter().map(|(_, inner)| &**inner).collect(), is_behind)
            }
            Pat::Guard(inner) => all(vec![&inner.pat], is_behind),
            Pat::Paren(inner) => all(vec![&inner.pat], is_behind),
            Pat::Or(or) => all(or.cases.iter().collect(), is_behind),
            Pat::Reference(_) => return false,
            Pat::Slice(syn::PatSlice { elems, .. })
            | Pat::Tuple(syn::PatTuple { elems, .. })
            | Pat::TupleStruct(syn::PatTupleStruct { elems, .. }) => {
                all(elems.iter().collect(), is_reference)
            }
            Pat::Struct(record) => {
                all(record.fields.iter().map(|field| &*field.pat).collect(), is_reference)
            }
            _ => Vec::new(),
        };
        pending.extend(inner);
    }
    is_found
}

fn is_prelude_variant(path: &syn::Path) -> bool {
    ["Some", "Ok", "Err"].iter().any(|name| path.is_ident(name))
}

/// A guess, which can only decide whether valid code compiles.
fn is_struct(path: &syn::Path) -> bool {
    let qualifier = path.segments.iter().rev().nth(1);
    !is_prelude_variant(path)
        && qualifier.is_none_or(|qualifier| case_of(&qualifier.ident) == Case::Lower)
}

fn is_total(pat: &Pat, bindings: &[Binding]) -> bool {
    let all = |mut pats: &mut dyn Iterator<Item = &Pat>| {
        Iterator::all(&mut pats, |pat| is_total(pat, bindings))
    };
    match pat {
        Pat::Ident(name) if name.ident == "None" => true,
        Pat::Ident(name) => {
            name.by_ref.is_none() && bindings.iter().any(|binding| binding.name == name.ident)
        }
        Pat::Lit(_) | Pat::Range(_) | Pat::Reference(_) => true,
        Pat::Paren(inner) => is_total(&inner.pat, bindings),
        Pat::Or(or) => all(&mut or.cases.iter()),
        Pat::Tuple(tuple) => all(&mut tuple.elems.iter()),
        Pat::TupleStruct(variant) => {
            is_prelude_variant(&variant.path) && all(&mut variant.elems.iter())
        }
        _ => false,
    }
}

/// Where a subpattern is.
#[derive(Clone, Default)]
struct Position {
    key: Key,
    /// How much of the key passes through no variant.
    struct_depth: usize,
    /// The key can no longer be followed.
    is_vague: bool,
    is_in_or: bool,
}

impl Position {
    fn inside(&self, key: Key, is_struct_like: bool) -> Self {
        if self.is_vague {
            return self.clone();
        }
        let extends = is_struct_like && self.struct_depth == self.key.fields.len();
        Self { key, struct_depth: self.struct_depth + usize::from(extends), ..self.clone() }
    }

    fn vague(&self) -> Self {
        Self { is_vague: true, ..self.clone() }
    }
}

struct Collector<'a> {
    /// For a refutable pattern, the code that its bindings are visible in.
    scope: Option<&'a dyn Fn() -> TokenStream>,
    names: Vec<(PatIdent, Position)>,
    assumed_constants: Vec<Ident>,
    macro_call: Option<proc_macro2::Span>,
}

impl Collector<'_> {
    fn binds(&self, name: &PatIdent, at: &Position) -> bool {
        let is_marked = name.by_ref.is_some() || name.mutability.is_some() || name.subpat.is_some();
        is_marked
            || match (case_of(&name.ident), self.scope) {
                (Case::Lower, _) | (Case::Upper, None) => true,
                (Case::Camel, Some(scope)) => {
                    name.ident != "None"
                        && !at.is_in_or
                        && contains_ident(scope(), &|ident| *ident == name.ident)
                }
                _ => false,
            }
    }

    fn sequence<'p>(
        &mut self,
        pats: impl Iterator<Item = &'p Pat>,
        at: &Position,
        is_struct_like: bool,
    ) {
        let mut at = at.clone();
        for (position, pat) in pats.enumerate() {
            at.is_vague |= matches!(pat, Pat::Rest(_));
            self.collect(pat, &at.inside(at.key.field(position.to_string()), is_struct_like));
        }
    }

    fn collect(&mut self, pat: &Pat, at: &Position) {
        match pat {
            Pat::Ident(name) => {
                if let Some((_, inner)) = &name.subpat {
                    self.collect(inner, at);
                }
                if !self.binds(name, at) {
                    self.assumed_constants
                        .extend(Some(name.ident.clone()).filter(|name| name != "None"));
                } else if !at.is_in_or
                    || !self.names.iter().any(|(known, _)| known.ident == name.ident)
                {
                    self.names.push((name.clone(), at.clone()));
                }
            }
            Pat::Or(or) => or
                .cases
                .iter()
                .for_each(|case| self.collect(case, &Position { is_in_or: true, ..at.vague() })),
            Pat::Paren(inner) => self.collect(&inner.pat, at),
            Pat::Type(inner) => self.collect(&inner.pat, at),
            Pat::Guard(inner) => self.collect(&inner.pat, at),
            Pat::Reference(inner) => self.collect(&inner.pat, &at.vague()),
            Pat::Slice(slice) => self.sequence(slice.elems.iter(), &at.vague(), false),
            Pat::Tuple(tuple) => self.sequence(tuple.elems.iter(), at, true),
            Pat::TupleStruct(variant) => {
                self.sequence(variant.elems.iter(), at, is_struct(&variant.path))
            }
            Pat::Struct(record) => {
                record.fields.iter().for_each(|field| {
                    self.collect(
                        &field.pat,
                        &at.inside(at.key.member(&field.member), is_struct(&record.path)),
                    )
                });
            }
            Pat::Macro(_) | Pat::Verbatim(_) => self.macro_call = Some(pat.span()),
            _ => {}
        }
    }
}

impl Resolver<'_> {
    /// Declares the bindings. `scope` is given for the patterns of `match`, `if let` and `for`.
    pub(super) fn pattern(
        &mut self,
        pat: &Pat,
        crosses: bool,
        scope: Option<&dyn Fn() -> TokenStream>,
    ) -> Pattern {
        let mut collector =
            Collector { scope, names: Vec::new(), assumed_constants: Vec::new(), macro_call: None };
        collector.collect(pat, &Position::default());
        if let Some(span) = collector.macro_call.filter(|_| crosses || self.names_a_slot(pat)) {
            self.error(span, "a macro may hide bindings, which cannot live across an `.await` or shadow what does: write the pattern out");
        }
        let bind = |(name, at): (PatIdent, Position)| Binding {
            var: self.declare(
                &name.ident,
                name.mutability.is_some() && name.by_ref.is_none(),
                crosses,
            ),
            name: name.ident,
            is_ref: name.by_ref.is_some(),
            key: at.key,
            struct_depth: at.struct_depth,
            is_vague: at.is_vague && !at.is_in_or,
        };
        let bindings: Vec<Binding> = collector.names.into_iter().map(bind).collect();
        Pattern {
            is_total: is_total(pat, &bindings) && collector.macro_call.is_none(),
            may_borrow: collector.macro_call.is_some()
                || bindings.iter().any(|binding| binding.is_ref),
            pat: pat.clone(),
            bindings,
            assumed_constants: collector.assumed_constants,
            is_refutable: scope.is_some(),
            usage: None,
            takes: Takes::Nothing,
        }
    }

    fn names_a_slot(&self, pat: &Pat) -> bool {
        contains_ident(quote::ToTokens::to_token_stream(pat), &|name| {
            self.lookup(name).is_some_and(|var| self.vars[var].is_slot())
        })
    }

    /// A pattern that is one binding.
    pub(super) fn name_pattern(&mut self, name: &Ident, is_mut: bool, crosses: bool) -> Pattern {
        let var = self.declare(name, is_mut, crosses);
        let name = runnable_name(name);
        let mutability = is_mut.then(Default::default);
        Pattern {
            pat: Pat::Ident(PatIdent {
                attrs: Vec::new(),
                by_ref: None,
                mutability,
                ident: name.clone(),
                subpat: None,
            }),
            bindings: vec![Binding {
                var,
                name,
                is_ref: false,
                key: Key::default(),
                struct_depth: 0,
                is_vague: false,
            }],
            assumed_constants: Vec::new(),
            is_total: true,
            may_borrow: false,
            is_refutable: false,
            usage: None,
            takes: Takes::Nothing,
        }
    }

    /// Records what the pattern needs of the scrutinee, here where it has matched.
    pub(super) fn matched(&mut self, place: &Place, pattern: &mut Pattern) {
        let Root::Var { var, usage: Some(scrutinee), .. } = place.root else { return };
        if place.has_index() {
            return;
        }
        let mut parts = Vec::new();
        needed_by(&pattern.pat, &self.uses[scrutinee].key, pattern.is_refutable, &mut parts);
        let usage = self.add_use(var, Access::Destructure, place.path());
        for (key, is_movable) in parts {
            self.uses[scrutinee].needs.push(key.clone());
            self.uses[usage].needs.push(key.clone());
            self.uses[usage].movable.extend(is_movable.then_some(key));
        }
        pattern.usage = Some(usage);
    }
}

/// Lists each part that the pattern looks at, and whether it may move that part.
fn needed_by(pat: &Pat, key: &Key, is_refutable: bool, needs: &mut Vec<(Key, bool)>) {
    let mut sequence =
        |pats: Vec<&Pat>| match pats.iter().position(|pat| matches!(pat, Pat::Rest(_))) {
            Some(rest) if rest + 1 < pats.len() => needs.push((key.clone(), true)),
            _ => (pats.iter().enumerate()).for_each(|(at, pat)| {
                needed_by(pat, &key.field(at.to_string()), is_refutable, needs)
            }),
        };
    match pat {
        Pat::Wild(_) | Pat::Rest(_) => {}
        Pat::Tuple(tuple) => sequence(tuple.elems.iter().collect()),
        Pat::TupleStruct(record) if !is_refutable || is_struct(&record.path) => {
            sequence(record.elems.iter().collect())
        }
        Pat::Struct(record) if !is_refutable || is_struct(&record.path) => {
            record.fields.iter().for_each(|field| {
                needed_by(&field.pat, &key.member(&field.member), is_refutable, needs)
            });
        }
        Pat::Paren(inner) => needed_by(&inner.pat, key, is_refutable, needs),
        Pat::Or(or) => or.cases.iter().for_each(|case| needed_by(case, key, is_refutable, needs)),
        Pat::Ident(PatIdent { by_ref: Some(_), subpat: None, .. })
        | Pat::Lit(_)
        | Pat::Range(_) => needs.push((key.clone(), false)),
        _ => needs.push((key.clone(), true)),
    }
}
