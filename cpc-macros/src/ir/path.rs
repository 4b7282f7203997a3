//! Paths from a variable to a part of it.

use crate::tokens::{parenthesized, unraw};
use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;
use syn::Member;

#[derive(Clone)]
pub enum PathStep {
    Field(Span, Member),
    Deref(Span),
}

impl PathStep {
    pub fn apply(&self, base: TokenStream) -> TokenStream {
        match self {
            Self::Field(dot, member) => quote_spanned!(*dot=> #base.#member),
            Self::Deref(star) => parenthesized(*star, quote_spanned!(*star=> *#base)),
        }
    }

    pub fn follow(path: &[Self], base: TokenStream) -> TokenStream {
        path.iter().fold(base, |base, step| step.apply(base))
    }
}

/// A path for comparing. Inner dereferences are left out, since Rust also inserts them unseen.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct Key {
    pub fields: Vec<String>,
    /// How many dereferences follow the last field.
    pub derefs: usize,
}

impl Key {
    pub fn of(path: &[PathStep]) -> Self {
        path.iter().fold(Self::default(), |key, step| match step {
            PathStep::Field(_, member) => key.member(member),
            PathStep::Deref(_) => key.dereferenced(),
        })
    }

    pub fn member(&self, member: &Member) -> Self {
        self.field(match member {
            Member::Named(name) => unraw(name),
            Member::Unnamed(index) => index.index.to_string(),
        })
    }

    pub fn field(&self, name: String) -> Self {
        Self { fields: [&self.fields[..], &[name]].concat(), derefs: 0 }
    }

    pub fn dereferenced(&self) -> Self {
        Self { derefs: self.derefs + 1, ..self.clone() }
    }

    pub fn join(&self, below: &Self) -> Self {
        below.fields.iter().fold(self.clone(), |key, field| key.field(field.clone()))
    }

    /// Whether `other` is this place, or is inside it.
    pub fn contains(&self, other: &Self) -> bool {
        let is_pointer_itself =
            self.fields.len() == other.fields.len() && self.derefs > other.derefs;
        other.fields.starts_with(&self.fields) && !is_pointer_itself
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.contains(other) || other.contains(self)
    }
}
