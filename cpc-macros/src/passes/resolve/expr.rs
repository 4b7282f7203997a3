//! Expressions without control flow.

use super::closure::let_closures_consume;
use super::place::{is_literal, is_place};
use super::{PLAIN, Resolver, Spot, scan};
use crate::ir::{Access, Compound, Expr, Kind, Op, Operand, Tail, Typing, Update};
use crate::passes::split::is_inert;
use crate::tokens::{delimited, first_span, hidden, ours, parenthesized};
use proc_macro2::{Delimiter, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use std::rc::Rc;
use syn::spanned::Spanned;
use syn::{BinOp, Expr as Syntax};

/// rustc forgets the invisible group around a macro's `$fragment`, so it gets real parentheses.
pub fn keep_grouping(expr: &mut Syntax) {
    while let Syntax::Group(group) = expr {
        let inner = std::mem::replace(&mut *group.expr, Syntax::PLACEHOLDER);
        *expr = match inner {
            Syntax::Assign(_)
            | Syntax::Binary(_)
            | Syntax::Cast(_)
            | Syntax::Closure(_)
            | Syntax::Range(_)
            | Syntax::Reference(_)
            | Syntax::Unary(_)
            | Syntax::Struct(_)
            | Syntax::Return(_)
            | Syntax::Break(_)
            | Syntax::RawAddr(_)
            | Syntax::Field(_) => {
                let paren_token = syn::token::Paren(ours(first_span(&inner)));
                Syntax::Paren(syn::ExprParen {
                    attrs: Vec::new(),
                    paren_token,
                    expr: Box::new(inner),
                })
            }
            inner => inner,
        };
    }
}

/// For an expression that the twin makes an argument, where its parentheses would be linted.
pub fn strip_parentheses(expr: &mut Syntax) {
    if let Syntax::Paren(paren) = expr {
        *expr = std::mem::replace(&mut *paren.expr, Syntax::PLACEHOLDER);
    }
}

pub fn op(
    operands: Vec<Operand>,
    typing: Typing,
    template: impl Fn(&[TokenStream]) -> TokenStream + 'static,
) -> Kind {
    Kind::Op(Op { operands, template: Rc::new(template), typing })
}

/// An [`Op`] that prints `before`, its operands with commas inside a delimiter, and nothing else.
pub fn list(
    before: TokenStream,
    delimiter: Delimiter,
    span: Span,
    operands: Vec<Operand>,
    typing: Typing,
) -> Kind {
    op(operands, typing, move |parts| {
        let list = delimited(delimiter, span, code!(#(#parts,)*));
        code!(#before #list)
    })
}

impl Resolver<'_> {
    pub(super) fn values<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e mut Syntax>,
        spot: Spot,
    ) -> Vec<Operand> {
        exprs.into_iter().map(|expr| Operand::Value(self.expr(expr, spot))).collect()
    }

    /// An [`Op`] with one operand between some tokens.
    pub(super) fn between(
        &mut self,
        before: TokenStream,
        operand: &mut Syntax,
        after: TokenStream,
        spot: Spot,
    ) -> Kind {
        op(
            self.values([operand], spot),
            Typing::Nowhere,
            move |parts| code!(#before #(#parts)* #after),
        )
    }

    pub(super) fn expr(&mut self, expr: &mut Syntax, spot: Spot) -> Expr {
        keep_grouping(expr);
        if is_literal(expr) {
            return Expr::new(Kind::Tokens { tokens: expr.to_token_stream(), is_inert: true });
        }
        match expr {
            Syntax::Paren(_) => {}
            _ if is_place(expr) => return self.read(expr),
            Syntax::Block(block) => return self.labelled_block(block, spot),
            Syntax::Unsafe(block) => {
                return self.block(&mut block.block, block.unsafe_token.to_token_stream(), spot);
            }
            _ => {}
        }
        self.node(|this| this.kind(expr, spot))
    }

    fn kind(&mut self, expr: &mut Syntax, spot: Spot) -> Kind {
        let none = TokenStream::new;
        let inner = Spot { is_tail: false, ..spot };
        match expr {
            Syntax::Paren(paren) => {
                let span = paren.paren_token.span.join();
                op(self.values([&mut *paren.expr], spot), Typing::Nowhere, move |parts| {
                    parenthesized(span, parts[0].clone())
                })
            }
            Syntax::Array(array) => list(
                none(),
                Delimiter::Bracket,
                array.bracket_token.span.join(),
                self.values(&mut array.elems, inner),
                Typing::Context,
            ),
            Syntax::Tuple(tuple) => list(
                none(),
                Delimiter::Parenthesis,
                tuple.paren_token.span.join(),
                self.values(&mut tuple.elems, inner),
                Typing::Context,
            ),
            Syntax::Repeat(repeat) => {
                let (span, length) = (repeat.bracket_token.span.join(), repeat.len.clone());
                let operands = self.values([&mut *repeat.expr], PLAIN);
                op(operands, Typing::Nowhere, move |parts| {
                    delimited(Delimiter::Bracket, span, code!(#(#parts)*; #length))
                })
            }
            Syntax::Struct(record) => self.record(record, inner),
            Syntax::Cast(cast) => {
                let (keyword, ty) = (cast.as_token, &cast.ty);
                self.between(none(), &mut cast.expr, code!(#keyword #ty), inner)
            }
            Syntax::Unary(unary) => {
                self.between(unary.op.to_token_stream(), &mut unary.expr, none(), PLAIN)
            }
            Syntax::Try(attempt) => {
                self.has_native_exits |= self.closure_depth == 0;
                self.between(
                    none(),
                    &mut attempt.expr,
                    attempt.question_token.to_token_stream(),
                    PLAIN,
                )
            }
            Syntax::Range(range) => {
                let (limits, count) = (range.limits, usize::from(range.start.is_some()));
                let operands = self.values(
                    range.start.iter_mut().chain(&mut range.end).map(|end| &mut **end),
                    PLAIN,
                );
                op(operands, Typing::Nowhere, move |parts| {
                    let (start, end) = parts.split_at(count);
                    code!(#(#start)* #limits #(#end)*)
                })
            }
            Syntax::Reference(reference) => self.reference(reference, spot),
            Syntax::RawAddr(raw) => {
                let (and, keyword, mutability) =
                    (raw.and_token, raw.raw, raw.mutability.to_token_stream());
                let place = Operand::Place(self.place(&mut raw.expr, Access::Borrow, false));
                op(
                    vec![place],
                    Typing::Nowhere,
                    move |parts| code!(#and #keyword #mutability #(#parts)*),
                )
            }
            Syntax::Binary(binary) => self.binary(binary),
            Syntax::Assign(assign) => self.assign(assign),
            Syntax::Call(call) if self.is_function_name(&call.func) => {
                keep_grouping(&mut call.func);
                let is_constructor = scan::is_constructor(&call.func);
                let is_variant = scan::lone_name(&call.func)
                    .is_some_and(|name| name == "Some" || name == "Ok" || name == "Err");
                let mut operands =
                    self.values(&mut call.args, if is_constructor { inner } else { PLAIN });
                let values = operands.iter_mut().filter_map(Operand::value_mut);
                scan::last_segment(&call.func)
                    .inspect(|callee| let_closures_consume(callee, values));
                if is_constructor
                    && !is_variant
                    && spot.is_extending
                    && self.may_hold
                    && self.closure_depth == 0
                {
                    require_constructor(call);
                }
                if let Some(last) =
                    operands.iter().rposition(|operand| !operand.points().is_empty())
                    && !operands[..last].iter().all(is_inert)
                    && !(is_constructor && spot.is_extending)
                {
                    let arguments = &mut Vec::from_iter(&mut call.args);
                    self.pass_indirectly(arguments, last + 1, None, None);
                }
                let typing = if is_variant { Typing::Context } else { Typing::Callee };
                list(
                    call.func.to_token_stream(),
                    Delimiter::Parenthesis,
                    call.paren_token.span.join(),
                    operands,
                    typing,
                )
            }
            Syntax::Call(_) | Syntax::MethodCall(_) => self.invoke(expr),
            Syntax::Await(_) => self.suspension(expr, spot),
            Syntax::Closure(_) | Syntax::Async(_) => self.closure(expr),
            Syntax::Macro(_) => self.macro_call(expr, spot),
            Syntax::If(branch) => self.branch(branch, spot),
            Syntax::Match(matching) => self.matching(matching, spot),
            Syntax::While(_) | Syntax::Loop(_) | Syntax::ForLoop(_) => self.repetition(expr, spot),
            Syntax::Break(_) | Syntax::Continue(_) | Syntax::Return(_) => self.jump(expr),
            Syntax::Const(_) | Syntax::Infer(_) => {
                Kind::Tokens { tokens: expr.to_token_stream(), is_inert: false }
            }
            _ => {
                self.error(expr.span(), "a cps function cannot contain this kind of expression");
                Kind::Tokens { tokens: none(), is_inert: false }
            }
        }
    }

    fn is_function_name(&self, callee: &Syntax) -> bool {
        matches!(scan::peel(callee), Syntax::Path(_))
            && scan::lone_name(callee)
                .is_none_or(|name| self.lookup(name).is_none() && name != "self")
    }

    fn suspension(&mut self, expr: &mut Syntax, spot: Spot) -> Kind {
        let Syntax::Await(suspension) = expr else { unreachable!("the caller matched it") };
        let (dot, keyword) = (suspension.dot_token, suspension.await_token);
        if self.closure_depth > 0 {
            let future = self.expr(&mut suspension.base, PLAIN);
            // A probe of the type, as for other whole variables, cannot tell whether a future is `Copy`.
            if let Kind::Read(place) = &future.kind
                && place.steps.is_empty()
            {
                self.may_consume(&mut suspension.base, place, true, true);
            }
            return Expr::around(
                Operand::Value(future),
                move |future| code!(#future #dot #keyword),
            )
            .kind;
        }
        let start = first_span(&suspension.base);
        strip_parentheses(&mut suspension.base);
        // A recursive `async fn` needs this box. A cps call needs none, and is no future to put in one.
        if scan::is_box_call(&suspension.base, "pin")
            && let Syntax::Call(boxing) = &mut *suspension.base
        {
            let callee = &boxing.func;
            self.checks.inner.extend(code!(let _: fn(()) -> __cpc::Pin<__cpc::Box<()>> = #callee;));
            *suspension.base = std::mem::replace(&mut boxing.args[0], Syntax::PLACEHOLDER);
            strip_parentheses(&mut suspension.base);
        }
        let call = Box::new(self.expr(&mut suspension.base, PLAIN));
        let mut operand = super::super::convert::awaited(
            start,
            keyword.span,
            &suspension.base,
            self.options.is_local,
        );
        let tail = match (spot.is_tail, self.options.demands_tail_calls) {
            (false, _) => Tail::No,
            (true, false) => Tail::IfPossible,
            (true, true) => {
                let witness = hidden("tail", self.points.len());
                self.checks.outer.extend(code!(let #witness = __cpc::Witness::NEW;));
                operand = quote_spanned!(ours(keyword.span)=> __cpc::tail_call(value, #witness, #operand));
                Tail::Demanded(Vec::new())
            }
        };
        let value = parenthesized(
            start,
            quote_spanned!(ours(start)=> __cpc::Taken(#operand #dot #keyword)),
        );
        // As in the real code, the value is not coerced inside the `.await`, so an error reads alike.
        *expr = Syntax::Verbatim(quote_spanned!(keyword.span=> #value.value()));
        Kind::Await { call, point: self.add_point(keyword.span, tail), start }
    }

    fn record(&mut self, record: &mut syn::ExprStruct, spot: Spot) -> Kind {
        let path = syn::ExprPath {
            attrs: Vec::new(),
            qself: record.qself.clone(),
            path: record.path.clone(),
        }
        .into_token_stream();
        let members: Vec<syn::Member> =
            record.fields.iter().map(|field| field.member.clone()).collect();
        let values: Vec<Expr> =
            record.fields.iter_mut().map(|field| self.expr(&mut field.expr, spot)).collect();
        let span = record.brace_token.span.join();
        if let Some(base) = &mut record.rest {
            let base = self.place(base, Access::Destructure, false);
            if let Some(usage) = base.usage() {
                let usage = &mut self.uses[usage];
                usage.needs = vec![usage.key.clone()];
                usage.movable = usage.needs.clone();
                usage.spared = members.iter().map(|member| usage.key.member(member)).collect();
            }
            return Kind::Update(Box::new(Update { path, members, values, base }));
        }
        op(values.into_iter().map(Operand::Value).collect(), Typing::Callee, move |values| {
            let fields = delimited(Delimiter::Brace, span, code!(#(#members: #values,)*));
            code!(#path #fields)
        })
    }

    fn binary(&mut self, binary: &mut syn::ExprBinary) -> Kind {
        let operator = binary.op;
        let print = move |parts: &[TokenStream]| {
            let [left, right] = parts else { unreachable!("it has two operands") };
            code!(#left #operator #right)
        };
        match operator {
            BinOp::And(_) | BinOp::Or(_) => {
                let left = self.scope_of(&mut binary.left, PLAIN);
                let right = self.optional(|this| this.scope_of(&mut binary.right, PLAIN));
                Kind::Lazy(Box::new(left), operator, Box::new(right))
            }
            BinOp::Eq(_)
            | BinOp::Ne(_)
            | BinOp::Lt(_)
            | BinOp::Le(_)
            | BinOp::Gt(_)
            | BinOp::Ge(_) => {
                let sides = [&mut binary.left, &mut binary.right]
                    .map(|side| Operand::Place(self.place(side, Access::Inspect, false)));
                op(sides.into(), Typing::Comparison, print)
            }
            _ if operator.to_token_stream().to_string().ends_with('=') => {
                // Either side may come first, so neither proves anything about the other.
                let fork = self.flow.fork();
                let is_reordered = self.suspends(&binary.left) || self.suspends(&binary.right);
                let first_use = self.uses.len();
                let value = self.expr(&mut binary.right, PLAIN);
                self.flow.frontier.extend(is_reordered.then_some(fork));
                let right = first_use..self.uses.len();
                let target = self.place(&mut binary.left, Access::Inspect, false);
                for left in
                    (right.end..self.uses.len()).filter(|&left| Some(left) != target.usage())
                {
                    self.uses[left].may_precede = right.clone();
                }
                let target = self.changed(target);
                if is_reordered {
                    self.keep_until_here(first_use);
                }
                Kind::Compound(Box::new(Compound { target, operator, value, sides: None }))
            }
            _ => op(
                self.values([&mut *binary.left, &mut *binary.right], PLAIN),
                Typing::Nowhere,
                print,
            ),
        }
    }

    /// Notes that the variables used since `first_use` may be used as late as here.
    fn keep_until_here(&mut self, first_use: usize) {
        for usage in first_use..self.uses.len() {
            self.add_use(self.uses[usage].var, Access::Mention, Vec::new());
        }
    }

    /// Resolves something that may or may not run.
    pub(super) fn optional<R>(&mut self, build: impl FnOnce(&mut Self) -> R) -> R {
        let fork = self.flow.fork();
        let result = build(self);
        self.flow.frontier.push(fork);
        result
    }
}

/// A constructor extends the temporaries that its arguments borrow, and a function does not. So the
/// twin checks the guess, with a pattern in dead code.
fn require_constructor(call: &mut syn::ExprCall) {
    let (whole, path) = (call.to_token_stream(), call.func.clone());
    let borrows = |argument: &&mut Syntax| {
        !is_literal(argument) && argument.to_token_stream().to_string().contains('&')
    };
    if let Some(argument) = call.args.iter_mut().find(borrows) {
        *argument = Syntax::Verbatim(code!({
            if false {
                __cpc::unreachable();
                #[allow(irrefutable_let_patterns, unreachable_code)]
                let #path(..) = #whole else { __cpc::unreachable() };
            }
            #argument
        }));
    }
}
