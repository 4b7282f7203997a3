//! Closures and `async` blocks, and what they capture.

use super::{PLAIN, Resolver};
use crate::ir::{
    Access, Capture, Closure, Expr, Extent, Key, Kind, PathStep, Template, UseId, VarId,
};
use proc_macro2::TokenStream;
use quote::ToTokens;
use std::rc::Rc;
use syn::Expr as Syntax;

impl Resolver<'_> {
    pub(super) fn closure(&mut self, expr: &mut Syntax) -> Kind {
        let (header, is_move) = match &*expr {
            Syntax::Closure(closure) => {
                let syn::ExprClosure {
                    lifetimes,
                    asyncness,
                    capture,
                    inputs_begin,
                    inputs,
                    inputs_end,
                    output,
                    ..
                } = closure;
                (
                    code!(#lifetimes #asyncness #capture #inputs_begin #inputs #inputs_end #output),
                    capture.is_some(),
                )
            }
            Syntax::Async(syn::ExprAsync { async_token, capture, .. }) => {
                (code!(#async_token #capture), capture.is_some())
            }
            _ => unreachable!("the caller matched it"),
        };
        let template = Rc::new(move |parts: &[TokenStream]| code!(#header #(#parts)*));
        let needs_context = matches!(expr, Syntax::Closure(closure) if closure.inputs.iter().any(|input| !matches!(input, syn::Pat::Type(_))));
        self.capturing(is_move, needs_context, template, |this| match expr {
            Syntax::Closure(closure) => {
                closure.inputs.iter().for_each(|input| drop(this.pattern(input, false, None)));
                if closure.asyncness.is_none()
                    && let Some(span) = super::scan::await_in(closure.body.to_token_stream())
                {
                    this.error(span, "a closure cannot suspend: use a `for` loop, or make the closure return a `cps_block!`");
                }
                this.expr(&mut closure.body, PLAIN)
            }
            Syntax::Async(block) => this.block(&mut block.block, TokenStream::new(), PLAIN),
            _ => unreachable!("it was matched above"),
        })
    }

    /// Resolves a body that runs later, and collects the variables that it uses.
    pub(super) fn capturing(
        &mut self,
        is_move: bool,
        needs_context: bool,
        template: Template,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> Kind {
        let (first_var, first_use) = (self.vars.len(), self.uses.len());
        let targets = std::mem::take(&mut self.targets);
        if self.closure_depth == 0 {
            self.first_var_in_closure = first_var;
        }
        self.closure_depth += 1;
        let body = self.optional(|this| this.scoped(body));
        self.closure_depth -= 1;
        self.targets = targets;

        let mut used: Vec<(VarId, Vec<UseId>)> = Vec::new();
        for (usage, found) in self.uses.iter().enumerate().skip(first_use) {
            if found.var < first_var && !found.needs.is_empty() {
                match used.iter_mut().find(|(var, _)| *var == found.var) {
                    Some((_, uses)) => uses.push(usage),
                    None => used.push((found.var, vec![usage])),
                }
            }
        }
        let captures =
            used.into_iter().map(|(var, uses)| self.capture(var, &uses, is_move)).collect();
        Kind::Closure(Box::new(Closure { is_move, needs_context, captures, body, template }))
    }

    fn capture(&mut self, var: VarId, uses: &[UseId], is_move: bool) -> Capture {
        let whole = Key::default();
        // A `move` closure captures a pointer, and not what it points to.
        let fields = |usage: UseId| -> Vec<PathStep> {
            self.paths[usage]
                .iter()
                .take_while(|step| matches!(step, PathStep::Field(..)))
                .cloned()
                .collect()
        };
        let is_destructured =
            |usage: UseId| !self.uses[usage].needs.contains(&self.uses[usage].key);
        let extent =
            if uses.iter().any(|&usage| fields(usage).is_empty() && !is_destructured(usage)) {
                Extent::Whole
            } else if uses.iter().any(|&usage| is_destructured(usage)) {
                Extent::Unknown
            } else {
                Extent::Fields(uses.iter().map(|&usage| fields(usage)).collect())
            };
        let is_read = uses
            .iter()
            .any(|&usage| self.uses[usage].access == Access::Read && self.uses[usage].key == whole);
        // To a closure around this one, a capture by `move` is a use by value.
        let takes_whole = is_move && matches!(extent, Extent::Whole) && self.closure_depth > 0;
        let usage =
            self.add_use(var, if takes_whole { Access::Read } else { Access::Mention }, Vec::new());
        Capture { var, usage, extent, is_read, staged: None }
    }
}
