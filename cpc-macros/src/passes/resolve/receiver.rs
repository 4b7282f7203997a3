//! Method calls, and calls of variables.
//!
//! Rust dereferences a receiver before it evaluates the arguments. The real code may do so after
//! them, which is the same unless the receiver is copied and an argument changes it. Where that is
//! plain to see, the receiver is copied first. Otherwise the twin is made to refuse it.

use super::closure::{is_named_as_consuming, let_closures_consume, let_consume};
use super::place::{is_literal, is_place};
use super::twin::{When, in_a_tuple, passed, watched};
use super::{PLAIN, Resolver, scan};
use crate::ir::{
    Access, Expr, Invoke, Key, Kind, Place, Receivers, Root, Shape, Template, Undecided, Use, VarId,
};
use crate::tokens::{first_span, hidden, last_span, parenthesized, without_parentheses};
use proc_macro2::TokenStream;
use quote::ToTokens;
use std::rc::Rc;
use syn::Expr as Syntax;
use syn::visit::{self, Visit};

/// Clippy warns of a function call in their arguments, so the twin must not put one there.
const EAGER_METHODS: [&str; 9] = [
    "and",
    "expect",
    "expect_err",
    "get_or_insert",
    "map_or",
    "ok_or",
    "or",
    "or_insert",
    "unwrap_or",
];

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
    /// By `=`, after which the call may be the last use of the old value.
    by_replacement: bool,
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

    fn may_be_undecided(&self, var: VarId) -> bool {
        self.closure_depth == 0
            && self.vars[var].is_slot()
            && self.vars[var].shape == Shape::Unknown
    }

    fn overwrites(&self, arguments: &[&mut Syntax], var: VarId, key: &Key) -> Overwrites {
        struct Find<'a>(&'a dyn Fn(&Syntax) -> bool, Overwrites);
        impl Visit<'_> for Find<'_> {
            fn visit_expr(&mut self, expr: &Syntax) {
                self.1.by_borrow |= matches!(expr, Syntax::Reference(to) if to.mutability.is_some() && self.0(&to.expr));
                self.1.by_replacement |=
                    matches!(expr, Syntax::Assign(assign) if self.0(&assign.left));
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
        // Where the name is bound again, it may be another variable's.
        let is_shadowed =
            |argument: &Syntax| scan::binds(argument, &|name| self.lookup(name) == Some(var));
        arguments
            .iter()
            .filter(|argument| !is_shadowed(argument))
            .for_each(|argument| find.visit_expr(argument));
        find.1
    }

    pub(super) fn invoke(&mut self, expr: &mut Syntax) -> Kind {
        let method =
            if let Syntax::MethodCall(call) = expr { Some(call.method.clone()) } else { None };
        let is_method = method.is_some();
        let (id, spans) = (self.flow.fork(), [first_span(expr), last_span(expr)]);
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
        let path =
            self.field_path(receiver).filter(|&(var, _)| do_suspend || self.may_be_undecided(var));
        let overwrites = path
            .as_ref()
            .map_or_else(Overwrites::default, |(var, key)| self.overwrites(&arguments, *var, key));
        let is_copied_first = overwrites.by_replacement
            || do_suspend && (overwrites.by_borrow || overwrites.by_assignment);
        let mut place = if is_copied_first {
            Place::of(self.expr(receiver, PLAIN), Access::Receiver)
        } else {
            let place = self.place(receiver, Access::Receiver, false);
            self.changed(place)
        };
        if !is_method
            && !do_suspend
            && let Root::Value { value, .. } = &mut place.root
        {
            let_consume(value, Receivers::All);
        }
        let first_use = self.uses.len();
        let may_be_undecided = place.var().map_or(self.may_hold, |var| self.may_be_undecided(var));
        let was_in_argument = self.is_in_method_argument;
        let resolve = |argument: &mut &mut Syntax| {
            self.is_in_method_argument = was_in_argument
                || may_be_undecided && matches!(scan::peel(argument), Syntax::Closure(_));
            self.expr(argument, PLAIN)
        };
        let mut values: Vec<Expr> = arguments.iter_mut().map(resolve).collect();
        method.as_ref().inspect(|method| let_closures_consume(method, values.iter_mut()));
        self.is_in_method_argument = was_in_argument;

        let names_root = place
            .var()
            .is_some_and(|var| self.uses[first_use..].iter().any(|usage| usage.var == var));
        if let Some(usage) = place.usage() {
            let usage = &mut self.uses[usage];
            usage.is_callee = !is_method && place.steps.is_empty();
            usage.keeps_box = self.vars[usage.var].is_box
                && place.steps.is_empty()
                && !names_root
                && self.closure_depth == 0;
        }
        let undecided = (may_be_undecided && self.closure_depth == 0)
            .then_some(When::Undecided(Undecided::Call(id)));
        let when = if do_suspend || is_copied_first { Some(When::Always) } else { undecided };
        let is_changed = |usage: &Use| path.as_ref().is_some_and(|(var, _)| usage.var == *var);
        if is_copied_first && !self.uses[first_use..].iter().any(is_changed) {
            self.error(spans[0], "an argument seems to change this receiver: evaluate the arguments with `let` first");
        }
        let witness = hidden("receiver", id);
        let watch = last_effect.zip(when).and_then(|(position, when)| {
            let mut value = match is_copied_first {
                true => Some(code!((&__cpc::Probe(&#receiver)).unchanged_if_pointer()))
                    .filter(|_| is_method)?,
                false => self.watch_receiver(receiver, &place, &witness, when, names_root)?,
            };
            // Whether a closure is `Copy` is not known yet, so only what a callee borrows is kept.
            if !is_method && place.var().is_some() && !has_effects(receiver) {
                value = code!(__cpc::Witness::of(&#receiver));
            }
            // rustc blames the earliest borrow, which should be the user's own if that conflicts too.
            let is_late = do_suspend
                && overwrites.by_borrow
                && !overwrites.by_assignment
                && !arguments[..position].iter().any(|argument| has_effects(argument));
            Some((position, when, value, is_late))
        });
        let staged = values.iter().rposition(Expr::suspends).map_or(0, |last| last + 1);
        let is_linted =
            method.as_ref().is_some_and(|method| EAGER_METHODS.iter().any(|name| method == name));
        let wrapped = watch.as_ref().map(|(position, ..)| *position);
        self.pass_indirectly(&mut arguments, staged, undecided.filter(|_| !is_linted), wrapped);
        if let Some((position, when, value, is_late)) = watch {
            let held = if is_late { code!(#value,) } else { code!(#witness,) };
            let hold =
                move |argument| in_a_tuple("evaluate_the_arguments_first", held.clone(), argument);
            self.edit(arguments[position], when, TokenStream::new(), hold);
            if !is_late {
                let declaration = code!(#[allow(unused_mut)] let mut #witness;);
                let watch = move |call| watched(spans, code!(#witness = #value), call);
                self.edit(expr, when, declaration, watch);
            }
        }
        let is_owned_callee =
            || place.steps.is_empty() && place.var().is_some_and(|var| self.vars[var].is_owner);
        let is_likely = method.as_ref().map_or_else(is_owned_callee, is_named_as_consuming);
        if is_method || place.steps.is_empty() {
            self.may_consume(expr, &place, false, is_likely);
        }
        Kind::Invoke(Box::new(Invoke {
            id,
            spans,
            receiver: place,
            arguments: values,
            template,
            is_undecided: false,
            is_bare_scope: false,
            aside: None,
        }))
    }

    /// The real code passes the first `staged` arguments through slots, and all of them through a
    /// closure if the call is `undecided`. The twin gets them in the same form, but for the one at
    /// `except`, which is wrapped for another reason.
    pub(super) fn pass_indirectly(
        &mut self,
        arguments: &mut [&mut Syntax],
        staged: usize,
        undecided: Option<When>,
        except: Option<usize>,
    ) {
        for position in (0..arguments.len()).filter(|&position| Some(position) != except) {
            let argument = scan::peel(arguments[position]);
            let when = if position < staged && !is_literal(argument) {
                Some(When::Always)
            } else {
                undecided
            };
            let Some(when) = when else { continue };
            // The reborrow of a `&mut` has two phases only as a direct argument.
            let names_variable =
                |later: &&mut Syntax| self.names_a_variable(later.to_token_stream());
            let stays = matches!(argument, Syntax::Closure(_) | Syntax::Async(_))
                || matches!(argument, Syntax::Tuple(unit) if unit.elems.is_empty())
                || is_place(argument) && arguments[position + 1..].iter().any(names_variable);
            if !stays {
                self.edit(arguments[position], when, TokenStream::new(), passed);
            }
        }
    }

    /// A value that keeps the receiver as it is for as long as the twin holds it.
    fn watch_receiver(
        &mut self,
        receiver: &mut Syntax,
        place: &Place,
        witness: &syn::Ident,
        when: When,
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
                let witness = witness.clone();
                self.edit(root, when, TokenStream::new(), move |root| {
                    let root = without_parentheses(root);
                    code!(#witness.is(#root))
                });
                Some(code!(__cpc::Witness::NEW))
            }
            Root::Var { var, .. } => {
                let var = &self.vars[*var];
                let may_be_last = !names_root && var.shape == Shape::Unknown && !place.has_index();
                if !var.is_slot()
                    || !(matches!(when, When::Always) || may_be_last)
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
