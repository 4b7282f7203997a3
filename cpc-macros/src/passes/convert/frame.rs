//! The closure's parameter, and the handles of the slots. The frame's type is written as a shape
//! whose leaves rustc infers.

use super::{Converter, handle, number};
use crate::ir::{Storage, VarId};
use crate::passes::lift::{self, Layout};
use crate::tokens::{hidden, index};
use proc_macro2::{Ident, TokenStream};

#[derive(Default)]
struct Prologue {
    tokens: TokenStream,
    flags: usize,
}

/// Declares a slot on the native stack.
pub fn transient(slot: &Ident, is_fixed: bool) -> [TokenStream; 2] {
    let memory = Ident::new(&format!("{slot}_memory"), slot.span());
    [
        code!(let mut #memory = __cpc::Transient::NEW),
        code!(let #slot = unsafe { __cpc::Transient::slot::<#is_fixed>(&raw mut #memory) }),
    ]
}

impl Converter<'_> {
    pub(super) fn prologue(&mut self) -> (TokenStream, TokenStream) {
        let mut prologue = Prologue::default();
        let [lifted, boxed] =
            [(false, code!(lifted)), (true, code!(boxed))].map(|(is_boxed, pointer)| {
                lift::layout(self.facts, is_boxed)
                    .map_or_else(|| code!(()), |layout| self.shape(&layout, pointer, &mut prologue))
            });
        let calls: Vec<_> =
            (1..=self.facts.points.len()).map(|point| hidden("call", point)).collect();
        let (types, flag_bytes) =
            (calls.iter().map(|_| code!(__cpc::Witness<_>)), number(prologue.flags.div_ceil(8)));
        let parameter = code! {
            __cpc::Entry { caller, exit, flags, mut at, arguments, lifted, boxed, witnesses: (#(#calls,)*) }:
                __cpc::Entry<_, #lifted, #boxed, (#(#types,)*), _, _, #flag_bytes>
        };
        (parameter, prologue.tokens)
    }

    /// Returns the type, and declares the handles of the slots in it.
    fn shape(
        &mut self,
        layout: &Layout,
        pointer: TokenStream,
        prologue: &mut Prologue,
    ) -> TokenStream {
        match layout {
            Layout::Slot(var) => {
                let (slot, flag, is_fixed) =
                    (handle(*var), number(prologue.flags), self.facts.vars[*var].is_fixed);
                prologue.flags += 1;
                prologue.tokens.extend(
                    code!(let #slot = unsafe { flags.slot::<#is_fixed, _>(#pointer, #flag) };),
                );
                code!(_)
            }
            Layout::All(parts) => {
                let whole = self.fresh("fields");
                prologue.tokens.extend(code!(let #whole = unsafe { #pointer };));
                let field = |(position, part)| {
                    let position = index(position);
                    self.shape(part, code!(&raw mut (*#whole).#position), prologue)
                };
                let fields: Vec<_> = parts.iter().enumerate().map(field).collect();
                code!((#(#fields,)*))
            }
            Layout::Any(parts) => self.overlay(parts, pointer, prologue),
        }
    }

    /// A balanced tree, since rustc limits how deeply types nest.
    fn overlay(
        &mut self,
        parts: &[Layout],
        pointer: TokenStream,
        prologue: &mut Prologue,
    ) -> TokenStream {
        if let [only] = parts {
            return self.shape(only, pointer, prologue);
        }
        let (left, right) = (self.fresh("left"), self.fresh("right"));
        prologue.tokens.extend(code!(let (#left, #right) = __cpc::sides(unsafe { #pointer });));
        let (first, second) = parts.split_at(parts.len() / 2);
        let (first, second) = (
            self.overlay(first, code!(#left), prologue),
            self.overlay(second, code!(#right), prologue),
        );
        code!(__cpc::Overlay<#first, #second>)
    }

    /// Declares the handle unless the prologue does. There its type would be unknown for long, and
    /// rustc looks at every unknown type again at each step.
    pub(super) fn declare(&mut self, id: VarId) {
        let var = &self.facts.vars[id];
        if var.storage != Storage::Frame {
            self.declarations.extend(transient(&handle(id), var.is_fixed));
        }
    }

    /// A `let` that drops the slot's value when it goes out of scope.
    pub(super) fn guard(&self, var: VarId) -> Option<TokenStream> {
        let (name, slot) = (hidden("guard", var), handle(var));
        self.facts.vars[var].shape.may_need_drop().then(|| code!(let #name = __cpc::guard(#slot)))
    }
}
