//! Expressions. The match in [`Resolver::value`] is the closed list of them.

use super::place::is_place;
use super::shape::{is_call_of, is_constant};
use super::{Context, PLAIN, Resolver, Spot};
use crate::ir::*;
use crate::tokens::{Case, case_of, first_span, last_span, ours, parenthesized};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::{BinOp, Expr, UnOp};

/// Takes the expression out of its parent, and leaves a hole.
pub fn cut(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::Verbatim(hole()))
}

/// rustc forgets the invisible group around a macro's `$fragment`, so it gets real parentheses.
/// One that ends in braces needs them only as an operand.
pub fn keep_grouping(expr: &mut Expr, is_operand: bool) {
    while let Expr::Group(group) = expr {
        let inner = cut(&mut group.expr);
        let needs_parentheses = match inner {
            Expr::Array(_)
            | Expr::Call(_)
            | Expr::Group(_)
            | Expr::Lit(_)
            | Expr::MethodCall(_) => false,
            Expr::Paren(_) | Expr::Path(_) | Expr::Tuple(_) | Expr::Infer(_) => false,
            Expr::Block(_) | Expr::Const(_) | Expr::ForLoop(_) | Expr::If(_) | Expr::Loop(_) => {
                is_operand
            }
            Expr::Macro(_) | Expr::Match(_) | Expr::Unsafe(_) | Expr::While(_) => is_operand,
            _ => true,
        };
        *expr = if needs_parentheses {
            let paren_token = syn::token::Paren(ours(first_span(&inner)));
            Expr::Paren(syn::ExprParen { attrs: Vec::new(), paren_token, expr: Box::new(inner) })
        } else {
            inner
        };
    }
}

/// Looks through parentheses and macro fragments.
pub fn peel(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
            peel(expr)
        }
        _ => expr,
    }
}

pub fn lone_name(expr: &Expr) -> Option<&syn::Ident> {
    match peel(expr) {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

fn is_comparison(operator: BinOp) -> bool {
    matches!(
        operator,
        BinOp::Eq(_) | BinOp::Ne(_) | BinOp::Lt(_) | BinOp::Le(_) | BinOp::Gt(_) | BinOp::Ge(_)
    )
}

impl Resolver {
    /// An expression that is used by value.
    pub(super) fn value(&mut self, mut expr: Expr, spot: Spot) -> Node {
        keep_grouping(&mut expr, false);
        if is_constant(&expr) {
            return Node::leaf(Kind::Constant, expr.into_token_stream());
        }
        let inner = Spot { is_tail: false, ..spot };
        let (kind, parts) = match &mut expr {
            Expr::Paren(paren) => (Kind::Parentheses, vec![self.value(cut(&mut paren.expr), spot)]),
            Expr::Path(_)
            | Expr::Field(_)
            | Expr::Index(_)
            | Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), .. }) => {
                return self.place(expr, Access::Value, None);
            }
            Expr::Unary(syn::ExprUnary { op: UnOp::Not(_) | UnOp::Neg(_), expr, .. }) => {
                (Kind::Plain, vec![self.operand(cut(expr), PLAIN)])
            }
            Expr::Cast(cast) => (Kind::Plain, vec![self.operand(cut(&mut cast.expr), inner)]),
            Expr::Repeat(repeat) => (Kind::Plain, vec![self.operand(cut(&mut repeat.expr), PLAIN)]),
            Expr::Try(attempt) => {
                let operand = self.operand(cut(&mut attempt.expr), PLAIN);
                self.may_return();
                (Kind::Plain, vec![operand])
            }
            Expr::Reference(syn::ExprReference { expr, mutability, .. }) => {
                (Kind::Plain, vec![self.borrowed(cut(expr), mutability.is_some(), spot)])
            }
            Expr::RawAddr(raw) => {
                (Kind::Plain, vec![self.borrowed(cut(&mut raw.expr), true, spot)])
            }
            Expr::Array(array) => {
                self.operation(array.bracket_token.span.join(), true, &mut array.elems, inner)
            }
            Expr::Tuple(tuple) => {
                self.operation(tuple.paren_token.span.join(), true, &mut tuple.elems, inner)
            }
            Expr::Range(range) => {
                let (span, ends) =
                    (first_span(&range.limits), range.start.iter_mut().chain(&mut range.end));
                self.operation(span, false, ends.map(|end| &mut **end), PLAIN)
            }
            Expr::Struct(record) => self.record(record, inner),
            Expr::Binary(binary) => self.binary(binary),
            Expr::Assign(assign) => self.assign(assign),
            Expr::Call(call) => self.call(call, inner),
            Expr::MethodCall(call) => {
                let span = call.paren_token.span.join();
                self.invoke(Some(call.method.to_string()), span, &mut call.receiver, &mut call.args)
            }
            Expr::Await(_) => return self.suspension(expr, spot),
            Expr::Closure(_) | Expr::Async(_) => return self.closure(expr),
            Expr::Macro(call) => return self.macro_call(&call.attrs, &call.mac, spot),
            Expr::Block(_) | Expr::Unsafe(_) | Expr::If(_) | Expr::Match(_) => {
                return self.control(expr, spot);
            }
            Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_) => return self.control(expr, spot),
            Expr::Break(_) | Expr::Continue(_) | Expr::Return(_) => return self.jump(expr),
            // It sees no variable, but is compiled twice, and so are its items.
            Expr::Const(constant)
                if !constant
                    .block
                    .stmts
                    .iter()
                    .any(|inner| matches!(inner, syn::Stmt::Item(_))) =>
            {
                (Kind::Plain, Vec::new())
            }
            _ => return self.unknown_syntax(expr.into_token_stream()),
        };
        Node::new(kind, expr.into_token_stream(), parts)
    }

    pub(super) fn operand(&mut self, mut expr: Expr, spot: Spot) -> Node {
        keep_grouping(&mut expr, true);
        self.within(Context { is_operand: true, ..self.context }, |this| this.value(expr, spot))
    }

    pub(super) fn may_return(&mut self) {
        self.jumps += 1;
        self.facts.has_native_exits |= self.context.closure.is_none();
    }

    fn operands<'e>(
        &mut self,
        span: Span,
        is_typed: bool,
        operands: impl IntoIterator<Item = &'e mut Expr>,
        spot: Spot,
    ) -> (Operation, Vec<Node>) {
        let (mut parts, mut ends, mut untyped_closures) = (Vec::new(), Vec::new(), Vec::new());
        for operand in operands {
            let is_untyped = matches!(peel(operand), Expr::Closure(closure)
                if closure.inputs.iter().any(|input| !matches!(input, syn::Pat::Type(_))));
            let part = self.operand(cut(operand), spot);
            match part.without_parentheses().kind {
                Kind::Closure(closure) if is_untyped => untyped_closures.push(closure),
                Kind::Closure(_) => {}
                _ => untyped_closures
                    .drain(..)
                    .for_each(|closure| self.facts.closures[closure].is_typed_later = true),
            }
            parts.push(part);
            ends.push(self.tick());
        }
        let last = parts.iter().rposition(Node::suspends).unwrap_or(0);
        let is_closure = |part: &Node| matches!(part.without_parentheses().kind, Kind::Closure(_));
        if !parts[..last].iter().all(Node::is_constant) && parts.iter().any(is_closure) {
            self.facts.refuse(span, "a closure beside operands that wait for an `.await`");
        }
        let labels = vec![TokenStream::new(); parts.len()];
        (
            Operation { span, is_typed, scope: self.temporaries, ends, labels, spills: Vec::new() },
            parts,
        )
    }

    fn operation<'e>(
        &mut self,
        span: Span,
        is_typed: bool,
        operands: impl IntoIterator<Item = &'e mut Expr>,
        spot: Spot,
    ) -> (Kind, Vec<Node>) {
        let (operation, parts) = self.operands(span, is_typed, operands, spot);
        (Kind::Operation(operation), parts)
    }

    fn record(&mut self, record: &mut syn::ExprStruct, spot: Spot) -> (Kind, Vec<Node>) {
        let (span, values) =
            (record.brace_token.span.join(), record.fields.iter_mut().map(|field| &mut field.expr));
        let (mut operation, mut parts) = self.operands(span, true, values, spot);
        for (field, label) in record.fields.iter_mut().zip(&mut operation.labels) {
            if field.colon_token.is_none() {
                // syn prints only the name of such a field.
                let name = std::mem::replace(
                    &mut field.member,
                    syn::parse2(hole()).expect("a hole is a name"),
                );
                *label = code!(#name:);
            }
        }
        if let Some(base) = &mut record.rest {
            let binds = Binds { by_value: true, leaves_parts: true, ..Binds::default() };
            let suspends = parts.iter().any(Node::suspends);
            parts.push(self.place(cut(base), Access::Match(binds), None));
            if suspends || parts.iter().any(Node::suspends) {
                self.facts.refuse(span, "an `.await` in a struct with a `..base`");
            }
        }
        (Kind::Operation(operation), parts)
    }

    fn call(&mut self, call: &mut syn::ExprCall, spot: Spot) -> (Kind, Vec<Node>) {
        keep_grouping(&mut call.func, true);
        let span = call.paren_token.span.join();
        let is_variable =
            lone_name(&call.func).is_some_and(|name| name == "self" || self.is_variable(name));
        let (Expr::Path(callee), false) = (peel(&call.func), is_variable) else {
            return self.invoke(None, span, &mut call.func, &mut call.args);
        };
        let is_static =
            callee.path.segments.last().is_some_and(|last| case_of(&last.ident) == Case::Upper);
        // Only rustc knows whether it is a constructor, whose arguments a `let` would extend.
        let (kind, parts) = self.operation(span, true, &mut call.args, spot);
        if is_static && parts.iter().any(Node::suspends) {
            self.facts.refuse(span, "an `.await` in the arguments of a static");
        }
        (kind, parts)
    }

    fn invoke<'e>(
        &mut self,
        method: Option<String>,
        span: Span,
        receiver: &mut Expr,
        arguments: impl IntoIterator<Item = &'e mut Expr>,
    ) -> (Kind, Vec<Node>) {
        let (call, scope) = (self.facts.calls.len(), self.temporaries);
        self.facts.calls.push(Call {
            method,
            uses: 0..0,
            vars: 0..0,
            scope,
            suspends: false,
            jumps: false,
            position: None,
        });
        let receiver = self.place(cut(receiver), Access::Receiver(call), None);
        let (uses, vars, jumps) = (self.facts.uses.len(), self.facts.vars.len(), self.jumps);
        let (operation, mut parts) = self.operands(span, true, arguments, PLAIN);
        let suspends = parts.iter().any(Node::suspends);
        // Finding the method may run a `Deref`, and what that gives has no slot to wait in.
        if suspends
            && receiver
                .root()
                .is_none_or(|usage| self.facts.var_of(usage).shape != Shape::Collection)
        {
            self.facts.refuse(span, "an `.await` in a method's arguments");
        }
        let (uses, vars, jumps) =
            (uses..self.facts.uses.len(), vars..self.facts.vars.len(), jumps != self.jumps);
        let method = self.facts.calls[call].method.take();
        self.facts.calls[call] =
            Call { method, uses, vars, scope, suspends, jumps, position: None };
        parts.insert(0, receiver);
        (Kind::Invoke(call, operation), parts)
    }

    fn binary(&mut self, binary: &mut syn::ExprBinary) -> (Kind, Vec<Node>) {
        let span = first_span(&binary.op);
        match binary.op {
            BinOp::And(_) | BinOp::Or(_) => {
                let left = self.condition(cut(&mut binary.left));
                let right = self.optional(|this| this.condition(cut(&mut binary.right)));
                (Kind::Lazy(matches!(binary.op, BinOp::And(_))), vec![left, right])
            }
            operator if is_comparison(operator) => {
                self.comparison(span, cut(&mut binary.left), cut(&mut binary.right))
            }
            operator if operator.to_token_stream().to_string().ends_with('=') => {
                // The value comes first if both sides are primitives, and otherwise the target.
                let (declared, value) = (self.tick(), self.operand(cut(&mut binary.right), PLAIN));
                let temporaries = self.facts.scopes[self.temporaries].vars.len();
                let target = self.place(cut(&mut binary.left), Access::Inspect, None);
                if target.suspends()
                    || value.suspends()
                        && self.facts.scopes[self.temporaries].vars.len() > temporaries
                {
                    self.facts.refuse(
                        span,
                        "a compound assignment whose target suspends, or waits with a temporary",
                    );
                }
                (Kind::Compound(self.temporaries, declared, None), vec![target, value])
            }
            _ => self.operation(span, false, [&mut *binary.left, &mut *binary.right], PLAIN),
        }
    }

    fn comparison(&mut self, span: Span, left: Expr, right: Expr) -> (Kind, Vec<Node>) {
        let is_value = !is_place(&left);
        let (left, right) =
            (self.place(left, Access::Inspect, None), self.place(right, Access::Inspect, None));
        if right.suspends() && !is_value {
            // A variable that cannot change may as well be read again afterwards.
            let is_steady = |usage: &UseId| {
                let var = self.facts.var_of(*usage);
                var.origin == Origin::Variable && !var.is_mut
            };
            match left.root().filter(is_steady) {
                Some(usage) => {
                    _ = self.add_use(self.facts.uses[usage].var, span, Access::Inspect, Vec::new())
                }
                None => self.facts.refuse(span, "a comparison of a place with an awaited value"),
            }
        }
        (Kind::Comparison, vec![left, right])
    }

    fn assign(&mut self, assign: &mut syn::ExprAssign) -> (Kind, Vec<Node>) {
        let (span, target, value) =
            (assign.eq_token.span, cut(&mut assign.left), cut(&mut assign.right));
        if !is_place(&target) {
            // It destructures, like a `let` in a block of its own.
            let is_ignored = matches!(peel(&target), Expr::Infer(_));
            let binds =
                Binds { by_value: !is_ignored, leaves_parts: !is_ignored, ..Binds::default() };
            let value = match is_place(&value) {
                true => self.place(value, Access::Match(binds), None),
                false => self.operand(value, PLAIN),
            };
            if value.suspends() && !is_ignored {
                self.facts.refuse(span, "an `.await` in a destructuring assignment");
            }
            return (Kind::Plain, vec![self.unknown_tokens(target.into_token_stream()), value]);
        }
        let value = self.operand(value, PLAIN);
        let target = self.place(target, Access::Assign, None);
        if target.suspends() {
            self.facts.refuse(span, "an `.await` in the target of an assignment");
        }
        (Kind::Assign, vec![target, value])
    }

    fn suspension(&mut self, expr: Expr, spot: Spot) -> Node {
        let Expr::Await(syn::ExprAwait { attrs, mut base, dot_token, await_token }) = expr else {
            unreachable!("the caller matched it")
        };
        let (start, end, is_boxed) =
            (first_span(&base), last_span(&base), is_call_of(&base, "Box", "pin"));
        // As an argument its parentheses would be linted.
        if let Expr::Paren(paren) = &mut *base {
            *base = cut(&mut paren.expr);
        }
        let mut call = self.operand(*base, PLAIN);
        let hole = hole();
        if is_boxed {
            // A recursive `async fn` needs this box. A cps call needs none, and is no future in one.
            call = Node::new(
                Kind::Plain,
                quote_spanned!(ours(start)=> __cpc::Boxed(__cpc::Some(#hole)).opened()),
                vec![call],
            );
        }
        if self.context.closure.is_some() {
            let call_of = parenthesized(ours(end), hole);
            let future = quote_spanned!(ours(start)=> __cpc::AsFuture::__cpc_future #call_of);
            return Node::new(
                Kind::Plain,
                code!(#(#attrs)* #future #dot_token #await_token),
                vec![call],
            );
        }
        let span = await_token.span;
        if self.context.is_in_macro {
            self.facts.refuse(span, "an `.await` in a macro's arguments");
        } else if self
            .facts
            .regions_around(self.region)
            .any(|region| self.facts.regions[region].is_dead)
        {
            self.facts.refuse(span, "an `.await` that follows a jump");
        } else if self.facts.points.len() + 2 == usize::from(u16::MAX) {
            self.facts.refuse(span, "room for this many awaits");
        }
        let (time, region) = (self.tick(), self.region);
        let is_tail = spot.is_tail && !self.context.is_operand && !self.context.is_in_macro;
        self.facts.points.push(Point {
            span,
            start,
            time,
            region,
            is_tail,
            is_in_macro: self.context.is_in_macro,
        });
        Node::new(Kind::Await(self.facts.points.len()), code!(#(#attrs)* #hole), vec![call])
    }
}
