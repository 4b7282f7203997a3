//! The closure's parameter, and the handles of the slots. The frame's type is written as a shape
//! whose leaves rustc infers.

use super::{Converter, handle, number, replay};
use crate::ir::{Binding, Layout, Move, Origin, Pattern, Storage, VarId};
use crate::tokens::{hidden, index};
use proc_macro2::TokenStream;

impl Converter<'_> {
    pub(super) fn prologue(&mut self) -> (TokenStream, TokenStream) {
        let function = self.function;
        let mut prologue = TokenStream::new();
        let [lifted, boxed] = [(Storage::Lifted, code!(lifted)), (Storage::Boxed, code!(boxed))]
            .map(|(storage, pointer)| {
                let layout = function.layout.only(&function.vars, storage);
                layout
                    .map_or_else(|| code!(()), |layout| self.shape(&layout, pointer, &mut prologue))
            });
        for (id, var) in function.vars.iter().enumerate() {
            if var.storage == Storage::Transient
                && var.origin == Origin::Variable
                && !self.declared.contains(&id)
            {
                let declarations = self.transient(id);
                prologue.extend(code!(#(#declarations;)*));
            }
            let receivers =
                (0..var.sites.len()).filter(|&site| matches!(var.sites[site].how, Move::Receiver));
            let replay = (!var.sites.is_empty()).then(|| hidden("replay", id));
            let witnesses = receivers.map(|site| replay::witness(id, site)).chain(replay);
            prologue.extend(code!(#(let #witnesses = __cpc::Witness::NEW;)*));
        }
        let calls = (1..=function.points.len()).map(|point| hidden("call", point));
        let witnesses: Vec<_> =
            calls.chain(self.has_held_constant.then(|| hidden("constant", 0))).collect();
        let types = witnesses.iter().map(|_| code!(__cpc::Witness<_>));
        let flag_bytes = number(self.flag_count.div_ceil(8));
        let parameter = code! {
            __cpc::Entry { caller, exit, flags, mut at, arguments, lifted, boxed, witnesses: (#(#witnesses,)*) }:
                __cpc::Entry<_, #lifted, #boxed, (#(#types,)*), _, _, #flag_bytes>
        };
        (parameter, prologue)
    }

    /// Returns the type, and declares the handles of the slots in it.
    fn shape(
        &mut self,
        layout: &Layout,
        pointer: TokenStream,
        prologue: &mut TokenStream,
    ) -> TokenStream {
        match layout {
            Layout::Slot(var) => {
                let (slot, flag) = (handle(*var), number(self.flags[*var]));
                prologue.extend(code!(let #slot = flags.slot(#pointer, #flag);));
                if self.function.vars[*var].may_borrow_later {
                    let stored = self.stored(*var);
                    // Dead code makes the types equal, and leaves their lifetimes unrelated.
                    prologue.extend(code! {
                        let #stored = #slot;
                        let #slot = #stored.with_other_lifetimes();
                        if false { __cpc::unreachable(); #slot.has_the_type_of(#stored); }
                    });
                }
                code!(_)
            }
            Layout::All(parts) => {
                let whole = self.fresh("fields");
                prologue.extend(code!(let #whole = #pointer;));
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
        prologue: &mut TokenStream,
    ) -> TokenStream {
        if let [only] = parts {
            return self.shape(only, pointer, prologue);
        }
        let (left, right) = (self.fresh("left"), self.fresh("right"));
        prologue.extend(code!(let (#left, #right) = __cpc::sides(#pointer);));
        let (first, second) = parts.split_at(parts.len() / 2);
        let (first, second) = (
            self.overlay(first, code!(#left), prologue),
            self.overlay(second, code!(#right), prologue),
        );
        code!(__cpc::Overlay<#first, #second>)
    }

    /// Declares a `let`'s own slots beside it. In the prologue their types would be unknown for
    /// long, and rustc looks at every unknown type again at each step.
    pub(super) fn declare_transients(&mut self, pattern: &Pattern) -> TokenStream {
        let mut declarations = Vec::new();
        for &Binding { var, .. } in &pattern.bindings {
            // A replay may come after the variable's scope.
            if self.function.vars[var].storage == Storage::Transient
                && self.function.vars[var].sites.is_empty()
            {
                self.declared.insert(var);
                declarations.extend(self.transient(var));
            }
        }
        code!(#(#declarations;)*)
    }

    /// Declares a slot on the native stack.
    pub(super) fn transient(&self, var: VarId) -> [TokenStream; 2] {
        let (memory, slot, flag) = (hidden("memory", var), handle(var), number(self.flags[var]));
        [
            code!(let mut #memory = __cpc::MaybeUninit::uninit()),
            code!(let #slot = flags.local(&raw mut #memory, #flag)),
        ]
    }
}
