//! Method calls, and calls of variables.
//!
//! Rust dereferences a receiver before it evaluates the arguments. The real code may do so after
//! them, which is the same unless the receiver is copied and an argument changes it. Where that is
//! plain to see, the receiver is copied first. Otherwise the twin is made to refuse it.

use super::place::is_place;
use super::{PLAIN, Resolver, scan};
use crate::ir::{Access, Invoke, Key, Kind, Place, Root, Shape, Template, VarId};
use crate::tokens::{first_span, hidden, last_span, ours, parenthesized};
use proc_macro2::TokenStream;
use quote::{ToTokens, quote_spanned};
use std::rc::Rc;
use syn::Expr as Syntax;
use syn::visit::{self, Visit};

/// Whether evaluating it can do more than read, move and borrow.
fn has_effects(expr: &Syntax) -> bool {
    match scan::peel(expr) {
        Syntax::Lit(_) | Syntax::Path(_) | Syntax::Closure(_) | Syntax::Async(_) => false,
        Syntax::Field(field) => has_effects(&field.base),
        Syntax::Reference(reference) => has_effects(&reference.expr),
        Syntax::Unary(unary) => has_effects(&unary.expr),
        Syntax::Cast(cast) => has_effects(&cast.expr),
        Syntax::Index(index) => has_effects(&index.expr) || has_effects(&index.index),
        Syntax::Range(range) => range.start.iter().chain(&range.end).any(|end| has_effects(end)),
        Syntax::Binary(binary) => {
            !matches!(
                binary.op,
                syn::BinOp::Add(_) | syn::BinOp::Sub(_) | syn::BinOp::Mul(_) | syn::BinOp::Rem(_)
            ) || has_effects(&binary.left)
                || has_effects(&binary.right)
        }
        _ => true,
    }
}

/// The part of a place before its first index, and whether there is one.
fn before_index(expr: &Syntax) -> Option<&Syntax> {
    match scan::peel(expr) {
        Syntax::Index(index) => before_index(&index.expr).or(Some(&index.expr)),
        Syntax::Field(field) => before_index(&field.base),
        Syntax::Unary(unary) => before_index(&unary.expr),
        _ => None,
    }
}

/// How the arguments of a call change its receiver.
#[derive(Default)]
struct Overwrites {
    by_borrow: bool,
    by_assignment: bool,
}

impl Resolver<'_> {
    /// For a place that is a variable or a field of one.
    fn field_path(&self, expr: &Syntax) -> Option<(VarId, Key)> {
        match scan::peel(expr) {
            Syntax::Field(field) => {
                self.field_path(&field.base).map(|(var, key)| (var, key.member(&field.member)))
            }
            other => Some((self.lookup(scan::lone_name(other)?)?, Key::default())),
        }
    }

    fn overwrites(&self, arguments: &[&mut Syntax], var: VarId, key: &Key) -> Overwrites {
        struct Find<'a>(&'a dyn Fn(&Syntax) -> bool, Overwrites);
        impl Visit<'_> for Find<'_> {
            fn visit_expr(&mut self, expr: &Syntax) {
                self.1.by_borrow |= matches!(expr, Syntax::Reference(to) if to.mutability.is_some() && self.0(&to.expr));
                self.1.by_assignment |= match expr {
                    Syntax::Assign(assign) => self.0(&assign.left),
                    Syntax::Binary(binary) => {
                        let operator = binary.op.to_token_stream().to_string();
                        operator.ends_with('=')
                            && !["==", "!=", "<=", ">="].contains(&&*operator)
                            && self.0(&binary.left)
                    }
                    _ => false,
                };
                visit::visit_expr(self, expr);
            }
        }
        let is_receiver = |place: &Syntax| {
            self.field_path(place).is_some_and(|(other, part)| other == var && part.contains(key))
        };
        let mut find = Find(&is_receiver, Overwrites::default());
        arguments.iter().for_each(|argument| find.visit_expr(argument));
        find.1
    }

    pub(super) fn invoke(&mut self, expr: &mut Syntax) -> Kind {
        let is_method = matches!(expr, Syntax::MethodCall(_));
        let (receiver, mut arguments, template): (&mut Syntax, Vec<&mut Syntax>, Template) =
            match expr {
                Syntax::MethodCall(call) => {
                    let (dot, method, turbofish) =
                        (call.dot_token, call.method.clone(), call.turbofish.clone());
                    let span = call.paren_token.span.join();
                    let template = move |parts: &[TokenStream]| {
                        let (receiver, arguments) = (&parts[0], &parts[1..]);
                        let arguments = parenthesized(span, code!(#(#arguments),*));
                        code!(#receiver #dot #method #turbofish #arguments)
                    };
                    (&mut call.receiver, call.args.iter_mut().collect(), Rc::new(template))
                }
                Syntax::Call(call) => {
                    let span = call.paren_token.span.join();
                    let template = move |parts: &[TokenStream]| {
                        let (callee, arguments) = (&parts[0], &parts[1..]);
                        let arguments = parenthesized(span, code!(#(#arguments),*));
                        code!((#callee) #arguments)
                    };
                    (&mut call.func, call.args.iter_mut().collect(), Rc::new(template))
                }
                _ => unreachable!("the caller matched it"),
            };

        let do_suspend = arguments.iter().any(|argument| self.suspends(argument));
        let last_effect = (arguments.iter())
            .rposition(|argument| {
                has_effects(argument) && self.names_a_variable(argument.to_token_stream())
            })
            .filter(|_| self.closure_depth == 0);
        let overwrites = (self.field_path(receiver).filter(|_| do_suspend))
            .map_or_else(Overwrites::default, |(var, key)| self.overwrites(&arguments, var, &key));
        let is_copied_first = overwrites.by_borrow || overwrites.by_assignment;
        let place = if is_copied_first {
            Place::of(self.expr(receiver, PLAIN), Access::Receiver)
        } else {
            let place = self.place(receiver, Access::Receiver, false);
            self.changed(place)
        };
        let first_use = self.uses.len();
        let may_be_undecided = place.var().map_or(self.may_hold, |var| {
            self.vars[var].is_slot() && self.vars[var].shape == Shape::Unknown
        });
        let was_in_argument = self.is_in_method_argument;
        let resolve = |argument: &mut &mut Syntax| {
            self.is_in_method_argument = was_in_argument
                || may_be_undecided && matches!(scan::peel(argument), Syntax::Closure(_));
            self.expr(argument, PLAIN)
        };
        let values = arguments.iter_mut().map(resolve).collect();
        self.is_in_method_argument = was_in_argument;

        let names_root = place
            .var()
            .is_some_and(|var| self.uses[first_use..].iter().any(|usage| usage.var == var));
        let check = last_effect.and_then(|position| {
            let witness = hidden("receiver", self.flow.fork());
            let mut value = match is_copied_first {
                true => Some(code!((&__cpc::Probe(&#receiver)).unchanged_if_pointer()))
                    .filter(|_| is_method)?,
                false => self.watch_receiver(receiver, &place, &witness, do_suspend, names_root)?,
            };
            // Whether a closure is `Copy` is not known yet, so only what a callee borrows is kept.
            if !is_method && place.var().is_some() && !has_effects(receiver) {
                value = code!(__cpc::Witness::of(&#receiver));
            }
            // rustc blames the earliest borrow, which should be the user's own if that conflicts too.
            let is_late = overwrites.by_borrow
                && !overwrites.by_assignment
                && !arguments[..position].iter().any(|argument| has_effects(argument));
            let watch = if is_late { value.clone() } else { witness.to_token_stream() };
            let argument = &mut *arguments[position];
            let span = ours(first_span(argument));
            *argument = Syntax::Verbatim(
                quote_spanned!(span=> __cpc::evaluate_the_arguments_first(#watch, #argument)),
            );
            (!is_late).then_some((witness, value))
        });
        if let Some((witness, value)) = check {
            self.checks.inner.extend(code!(#[allow(unused_mut)] let mut #witness;));
            // In a tuple, the call's borrows would last until that is dropped.
            let (start, end) = (first_span(expr), last_span(expr));
            let watched = parenthesized(start, code!(__cpc::Watched(#witness = #value, #expr)));
            *expr = Syntax::Verbatim(quote_spanned!(end=> #watched.value()));
        }
        Kind::Invoke(Box::new(Invoke {
            receiver: place,
            arguments: values,
            template,
            is_undecided: false,
            aside: None,
        }))
    }

    /// A value that keeps the receiver as it is for as long as the twin holds it.
    fn watch_receiver(
        &mut self,
        receiver: &mut Syntax,
        place: &Place,
        witness: &syn::Ident,
        do_suspend: bool,
        names_root: bool,
    ) -> Option<TokenStream> {
        match &place.root {
            Root::Value { .. } if self.may_hold => {
                let mut root = receiver;
                while is_place(root) {
                    root = match root {
                        Syntax::Field(field) => &mut field.base,
                        Syntax::Index(index) => &mut index.expr,
                        Syntax::Unary(syn::ExprUnary { expr, .. })
                        | Syntax::Paren(syn::ExprParen { expr, .. }) => expr,
                        _ => return None,
                    };
                }
                super::expr::strip_parentheses(root);
                *root = Syntax::Verbatim(code!(#witness.is(#root)));
                Some(code!(__cpc::Witness::NEW))
            }
            Root::Var { var, .. } => {
                let var = &self.vars[*var];
                let may_be_last = !names_root && var.shape == Shape::Unknown && !place.has_index();
                if !var.is_slot()
                    || !(do_suspend || may_be_last)
                    || var.shape == Shape::Scalar && !var.is_mut
                {
                    return None;
                }
                let complex_base = before_index(receiver).filter(|_| has_effects(receiver));
                let watched = complex_base.unwrap_or(receiver);
                Some(if complex_base.is_some() && names_root {
                    code!(__cpc::Probe(&#watched).always_unchanged())
                } else {
                    code!((&&&&&__cpc::Probe(&#watched)).unchanged())
                })
            }
            _ => None,
        }
    }
}
