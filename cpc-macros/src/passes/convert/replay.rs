//! Dropping a slot that parts were moved out of: a closure takes the value, moves the flagged parts
//! out again and forgets them, and rustc drops what is left.

use super::Converter;
use super::matching::{rewrite, unbound};
use crate::ir::{Key, Move, PathStep, Pattern, Site, VarId};
use crate::tokens::{contains_ident, hidden};
use proc_macro2::{Ident, TokenStream};
use quote::ToTokens;
use syn::Pat;

/// Holds the types of a method call.
pub fn witness(var: VarId, site: usize) -> Ident {
    hidden(&format!("method{var}_"), site)
}

/// The parts that a site may move. Two refutable patterns may be arms for different variants, whose
/// fields cannot be compared.
fn keys(site: &Site, other: &Site) -> Vec<Key> {
    let key = Key::of(&site.path);
    match &site.how {
        Move::Read | Move::Receiver | Move::Contents | Move::Update(..) | Move::Capture => {
            vec![key]
        }
        Move::Pattern { pattern, .. } => {
            let may_be_variant = matches!(&other.how, Move::Pattern { pattern: other, .. } if other.is_refutable || pattern.is_refutable);
            let moved = pattern.bindings.iter().filter(|binding| !binding.is_ref).map(|binding| {
                let depth =
                    if may_be_variant { binding.struct_depth } else { binding.key.fields.len() };
                key.join(&Key { fields: binding.key.fields[..depth].to_vec(), derefs: 0 })
            });
            moved.collect()
        }
    }
}

/// Whether rustc would refuse both moves on one path. Then at most one of them has happened.
fn may_overlap(a: &Site, b: &Site) -> bool {
    let spares = |site: &Site, key: &Key| matches!(&site.how, Move::Update(_, members) if members.iter().any(|member| Key::of(&site.path).member(member).contains(key)));
    if matches!((&a.how, &b.how), (Move::Pattern { group, .. }, Move::Pattern { group: other, .. }) if group == other)
    {
        return true;
    }
    let others = keys(b, a);
    keys(a, b).iter().any(|key| {
        others.iter().any(|other| key.overlaps(other) && !spares(a, other) && !spares(b, key))
    })
}

/// Leaves only what leads to a binding by value, so that the pattern looks at no other part.
fn pruned(pattern: &Pattern, counts_attempts: bool) -> Pat {
    let is_moved = |name: &Ident| {
        pattern.bindings.iter().any(|binding| !binding.is_ref && binding.name == *name)
    };
    let without_refs = |pat: &Pat| match pat {
        Pat::Ident(name) if name.by_ref.is_some() => Some(unbound(name)),
        _ => None,
    };
    rewrite(&pattern.pat, |pat| match pat {
        Pat::Rest(_) => None,
        Pat::Or(_) if counts_attempts => Some(rewrite(pat, without_refs).into_token_stream()),
        _ if counts_attempts && crate::tokens::may_retry(pat) => None,
        Pat::Ident(name) if !contains_ident(pat.to_token_stream(), &is_moved) => {
            Some(unbound(name))
        }
        _ if !contains_ident(pat.to_token_stream(), &is_moved) => Some(code!(_)),
        Pat::Or(_) => Some(rewrite(pat, without_refs).into_token_stream()),
        _ => None,
    })
}

/// The steps of `path` that lie below the place `base`.
fn below<'p>(path: &'p [PathStep], base: &[PathStep]) -> &'p [PathStep] {
    let base = Key::of(base);
    let mut rest = path;
    for _ in &base.fields {
        let field = rest
            .iter()
            .position(|step| matches!(step, PathStep::Field(..)))
            .expect("the base contains the path");
        rest = &rest[field + 1..];
    }
    let derefs = rest.iter().take_while(|step| matches!(step, PathStep::Deref(_))).count();
    &rest[derefs.min(base.derefs)..]
}

struct Replay<'a> {
    converter: &'a Converter<'a>,
    var: VarId,
    sites: &'a [Site],
    base: &'a [PathStep],
    is_opened: bool,
}

impl Replay<'_> {
    /// If one move can follow the other, the twin has shown that they take different parts.
    fn conflict(&self, a: usize, b: usize) -> bool {
        let follows = |first: &Site, later: &Site| {
            let uses = &self.converter.function.uses;
            first.uses.iter().any(|&usage| {
                later.uses.iter().all(|later| uses[usage].followers.contains(later))
                    && !later.uses.is_empty()
            })
        };
        let (a, b) = (&self.sites[a], &self.sites[b]);
        let is_vague = |site: &Site| matches!(&site.how, Move::Pattern { pattern, .. } if pattern.bindings.iter().any(|binding| binding.is_vague));
        may_overlap(a, b) && !(is_vague(a) && follows(a, b) || is_vague(b) && follows(b, a))
    }

    fn forget(&self, number: usize) -> TokenStream {
        let site = &self.sites[number];
        let path = match below(&site.path, self.base) {
            [PathStep::Deref(_), inner @ ..] if self.is_opened => inner,
            path => path,
        };
        let place = PathStep::follow(path, code!(value));
        match &site.how {
            Move::Read => code!(__cpc::forget_as(__cpc::Witness::of(&raw const #place), #place);),
            Move::Contents if path.is_empty() => code!(__cpc::forget(value);),
            Move::Contents => code!((&__cpc::Probe(&value)).opener().forget_contents(value);),
            Move::Update(path, members) => {
                code!(__cpc::forget(#path { #(#members: __cpc::read(&raw const #place.#members),)* ..#place });)
            }
            Move::Receiver => {
                let Some(call) = self.converter.calls.get(&(self.var, number)) else {
                    self.converter.lacks_a_call.set(true);
                    return TokenStream::new();
                };
                let (witness, parameters, call) =
                    (witness(self.var, number), &call.parameters, call.on(place));
                code!(#witness.forget_receiver(|types| { __cpc::unreachable(); let #parameters = types.arguments(); types.result(#call) });)
            }
            Move::Pattern { pattern, attempt, .. } => {
                let names = pattern
                    .bindings
                    .iter()
                    .filter(|binding| !binding.is_ref)
                    .map(|binding| &binding.name);
                let (pat, guard) = (
                    pruned(pattern, attempt.is_some()),
                    attempt.map(|attempt| code!(if { tried += 1; tried > #attempt })),
                );
                code!({ let mut tried = 0usize; match #place { #pat #guard => __cpc::forget((#(#names,)*)), _ => __cpc::impossible() } })
            }
            Move::Capture => TokenStream::new(),
        }
    }

    /// Tests each flag. The captures that happened are replayed by one closure at the end, since
    /// each might take the whole value.
    fn decide(&self, undecided: &[usize], captured: &[Vec<PathStep>]) -> TokenStream {
        let Some((&first, rest)) = undecided.split_first() else {
            let places = captured.iter().map(|path| PathStep::follow(path, code!(value)));
            return if captured.is_empty() {
                code!()
            } else {
                code!(__cpc::forget(move || { #(__cpc::touch(&#places);)* });)
            };
        };
        let (excluded, compatible): (Vec<usize>, Vec<usize>) =
            rest.iter().partition(|&&other| self.conflict(first, other));
        let flag = |&site: &usize| self.converter.site_flag(self.var, site);
        let (is_moved, excluded, forget) =
            (flag(&first), excluded.iter().map(flag), self.forget(first));
        let is_capture = matches!(self.sites[first].how, Move::Capture);
        let also_captured =
            Vec::from_iter(is_capture.then(|| below(&self.sites[first].path, self.base).to_vec()));
        let (then, otherwise) = (
            self.decide(&compatible, &[captured, &also_captured].concat()),
            self.decide(rest, captured),
        );
        code!(if #is_moved.clear() { #(if #excluded.is_set() { __cpc::impossible() })* #forget #then } else { #otherwise })
    }

    /// Groups the sites, so that those in different groups can be replayed one after the other.
    fn groups(&self, sites: &[usize]) -> Vec<Vec<usize>> {
        let rank = |&site: &usize| match self.sites[site].how {
            // It reads the fields that it spares.
            Move::Update(..) => 0,
            Move::Capture => 2,
            _ => 1,
        };
        // An update that is grouped with a capture comes last, and so must the moves of what it spares.
        let has_capture = sites.iter().any(|site| rank(site) == 2);
        let is_inside_update = |a: usize, b: usize| {
            has_capture
                && rank(&a) == 0
                && Key::of(&self.sites[a].path).contains(&Key::of(&self.sites[b].path))
        };
        let is_linked = |a: usize, b: usize| {
            self.conflict(a, b)
                || rank(&a) == 2 && rank(&b) == 2
                || is_inside_update(a, b)
                || is_inside_update(b, a)
        };
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for &site in sites {
            let linked =
                groups.extract_if(.., |group| group.iter().any(|&other| is_linked(site, other)));
            let mut group: Vec<usize> = linked.flatten().chain([site]).collect();
            group.sort_by_key(rank);
            groups.push(group);
        }
        groups.sort_by_key(|group| {
            if group.iter().any(|site| rank(site) == 2) { 2 } else { rank(&group[0]) }
        });
        groups
    }
}

impl Converter<'_> {
    pub(super) fn sites_below(&self, var: VarId, base: &[PathStep]) -> Vec<usize> {
        let (sites, base) = (&self.function.vars[var].sites, Key::of(base));
        (0..sites.len()).filter(|&site| base.contains(&Key::of(&sites[site].path))).collect()
    }

    /// A closure cannot take a field out of a box, so a replay that has one opens the box first.
    pub(super) fn opens_box(&self, var: VarId, sites: &[usize], base: &[PathStep]) -> bool {
        let sites = || sites.iter().map(|&site| &self.function.vars[var].sites[site]);
        let is_inside = |site: &Site| !below(&site.path, base).is_empty();
        sites().any(|site| matches!(site.how, Move::Receiver | Move::Capture))
            && sites().all(is_inside)
    }

    /// The closure for these sites. It takes the value of the place `base`.
    pub(super) fn replay(&self, var: VarId, sites: &[usize], base: &[PathStep]) -> TokenStream {
        let is_opened = self.opens_box(var, sites, base);
        let replay =
            Replay { converter: self, var, sites: &self.function.vars[var].sites, base, is_opened };
        let groups = replay.groups(sites);
        let groups = groups.iter().map(|group| replay.decide(group, &[]));
        let open =
            is_opened.then(|| code!(let mut value = (&__cpc::Probe(&value)).opener().open(value);));
        code!(move |mut value, flags| { #open #(#groups)* })
    }

    pub(super) fn define_replay(&mut self, var: VarId) -> TokenStream {
        self.unreplayed.retain(|&other| other != var);
        let (slot, witness, replay) = (
            self.stored(var),
            hidden("replay", var),
            self.replay(var, &self.sites_below(var, &[]), &[]),
        );
        code!(if false { #slot.replay_with(#witness, #replay) })
    }

    /// A replay is printed beside the last of its patterns, where their paths are in scope, and
    /// otherwise at the end, where all types are known.
    pub(super) fn replay_after(&mut self, var: VarId, site: usize) -> Option<TokenStream> {
        let later = &self.function.vars[var].sites[site + 1..];
        let is_last = self.unreplayed.contains(&var)
            && !later.iter().any(|site| matches!(site.how, Move::Pattern { .. }));
        is_last.then(|| self.define_replay(var))
    }
}
