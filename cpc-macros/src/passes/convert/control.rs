//! Blocks, `let`, `if` and `while`. They keep their native form, with tests of `at` that skip
//! what has already run.

use super::matching::{Choice, or_wildcard};
use super::{Converter, guard_name, handle, is_due, number};
use crate::ir::*;
use crate::tokens::delimited;
use proc_macro2::{Delimiter, TokenStream};

impl Statement {
    fn points(&self) -> Points {
        match self {
            Self::Item(_) => 0..0,
            Self::Expr { expr, .. } => expr.points.clone(),
            Self::Let(local) => local.points.clone(),
        }
    }
}

impl Converter<'_> {
    pub(super) fn block(&mut self, block: &Block) -> TokenStream {
        let last_suspending = match &block.tail {
            Some(tail) if tail.suspends() => Some(block.statements.len()),
            _ => block.statements.iter().rposition(|statement| !statement.points().is_empty()),
        };
        let mut contents = TokenStream::new();
        // Neighbours share one test, unless a declaration or a suspension stands between them.
        let mut skippable = TokenStream::new();
        let flush = |skippable: &mut TokenStream| {
            let statements = std::mem::take(skippable);
            (!statements.is_empty()).then(|| code!(if at == 0 { #statements }))
        };
        for (position, statement) in block.statements.iter().enumerate() {
            let is_followed = last_suspending.is_some_and(|last| position < last);
            let printed = match statement {
                Statement::Item(item) => item.clone(),
                Statement::Let(local) => self.local(local),
                Statement::Expr { expr, has_semicolon } => {
                    let (is_due, printed) =
                        (is_due(&expr.points), self.statement(expr, *has_semicolon));
                    if is_followed && !expr.suspends() {
                        skippable.extend(printed);
                        continue;
                    }
                    if is_followed { code!(if #is_due { #printed }) } else { printed }
                }
            };
            contents.extend(flush(&mut skippable).into_iter().chain([printed]));
        }
        contents.extend(
            flush(&mut skippable)
                .into_iter()
                .chain(block.tail.as_ref().map(|tail| self.expr(tail))),
        );
        let (prefix, contents) =
            (&block.prefix, delimited(Delimiter::Brace, block.braces, contents));
        code!(#prefix #contents)
    }

    fn statement(&mut self, expr: &Expr, has_semicolon: bool) -> TokenStream {
        let Kind::Scope(inner, temporaries) = &expr.kind else {
            unreachable!("a statement is a scope")
        };
        // The semicolon goes inside, so that the value is dropped before the temporaries.
        let (prelude, inner) = self.scope(inner, temporaries);
        let statement = if has_semicolon { code!(#inner;) } else { code!(let () = #inner;) };
        if prelude.is_empty() { statement } else { code!({ #prelude #statement }) }
    }

    pub(super) fn guards(&self, vars: &[VarId]) -> TokenStream {
        let guards = vars.iter().map(|&var| self.declare_guard(var));
        code!(#(#guards;)*)
    }

    fn local(&mut self, local: &Let) -> TokenStream {
        let Let { test, otherwise, .. } = local;
        let transients = self.declare_transients(&test.pattern);
        let extended = self.guards(&local.extended);
        let extended = code!(#transients #extended);
        let is_two_stage = test.scrutinee.is_copied_from
            || otherwise.as_ref().is_some_and(|otherwise| {
                otherwise.suspends() || !test.temporaries.is_empty() || !local.extended.is_empty()
            });
        let (declarations, initialise) = self.declaring(|this| {
            if is_two_stage { this.let_in_two_stages(local) } else { this.native_let(local) }
        });
        let initialise = code!(#(#declarations;)* #initialise);
        if !local.is_followed && !is_two_stage {
            return code!(#extended #initialise);
        }
        let introductions = self.introduce(&test.pattern);
        // The guards come first, to cover a panic in a temporary's drop, unless they declare names.
        if local.is_followed
            && test.pattern.bindings.iter().all(|binding| !self.function.vars[binding.var].is_lent)
        {
            code!(#extended #introductions #initialise)
        } else {
            code!(#extended #initialise #introductions)
        }
    }

    /// The `else` of a `let`. The twin shows that it diverges, which a macro's loans may hide.
    fn diverging(&mut self, otherwise: &Expr) -> TokenStream {
        let printed = self.expr(otherwise);
        let ends_in_macro = matches!(&otherwise.kind, Kind::Block(block)
            if block.last_statement().is_some_and(|last| matches!(last.kind, Kind::Macro(_))));
        if ends_in_macro { code!({ #printed; __cpc::unreachable() }) } else { printed }
    }

    fn native_let(&mut self, local: &Let) -> TokenStream {
        let Let { test: Test { pattern, scrutinee, temporaries }, ty, .. } = local;
        let (guards, setups) = (self.guards(temporaries), self.scrutinee_setups(scrutinee));
        let value = local.has_value.then(|| self.place(&scrutinee.place));
        let otherwise =
            local.otherwise.as_ref().map(|otherwise| self.diverging(otherwise)).into_iter();
        let ty = ty.iter();
        if !local.is_followed {
            let (pat, value, ends) =
                (&pattern.pat, value.iter(), temporaries.iter().rev().map(|&var| guard_name(var)));
            return code!(#guards #setups let #pat #(: #ty)* #(= #value)* #(else #otherwise)*; #(__cpc::drop(#ends);)*);
        }
        let (condition, value) = match value {
            Some(value) => (is_due(&local.points), value),
            None => (code!(false), code!(__cpc::Witness::NEW.any())),
        };
        let pat = or_wildcard(pattern, true);
        let fills = pattern.bindings.iter().map(|Binding { var, name, .. }| {
            let slot = handle(*var);
            // A type that only has the name of a number may not be `Copy`, and then does not compile.
            let copy = (self.function.vars[*var].shape == Shape::Scalar).then(|| code!(*&));
            code!(#slot.put(#copy #name))
        });
        let checks = self.binding_checks(pattern);
        code!(if #condition { #checks #guards #setups let #pat #(: #ty)* = #value #(else #otherwise)*; #(#fills;)* })
    }

    fn let_in_two_stages(&mut self, local: &Let) -> TokenStream {
        let Let { test, ty, otherwise, .. } = local;
        let (guards, is_due) = (self.guards(&test.temporaries), is_due(&test.scrutinee.points));
        let matches = self.test(test, ty.as_ref());
        let Some(otherwise) = otherwise else { return code!(if #is_due { #guards #matches; }) };
        let (start, end) = (number(otherwise.points.start), number(otherwise.points.end));
        let otherwise = self.expr(otherwise);
        // Even extended temporaries end before `else`.
        let ended = local.extended.iter().rev().map(|&var| self.guard(var));
        code!(if !(if #is_due { #guards #matches } else { at < #start || #end <= at }) { #(__cpc::drop(#ended);)* #otherwise })
    }

    /// Whether the pattern matches. If so, its bindings are filled.
    fn test(&mut self, test: &Test, ty: Option<&TokenStream>) -> TokenStream {
        let choice =
            Choice { pattern: &test.pattern, guard: None, views: &[], result: code!(true) };
        self.select(&test.scrutinee, ty, &[choice], code!(false), None)
    }

    pub(super) fn lazy(&mut self, left: &Expr, operator: &syn::BinOp, right: &Expr) -> TokenStream {
        let (is_due, printed_left, printed_right) =
            (is_due(&left.points), self.expr(left), self.expr(right));
        if !right.suspends() {
            return code!(#printed_left #operator #printed_right);
        }
        let goes_on = matches!(operator, syn::BinOp::And(_));
        code!((if #is_due { #printed_left } else { #goes_on }) #operator #printed_right)
    }

    pub(super) fn branch(&mut self, branch: &Branch) -> TokenStream {
        let Branch { keyword, conditions, then, otherwise } = branch;
        let mut chain = Vec::new();
        if let Some(otherwise) = otherwise.as_ref().filter(|otherwise| otherwise.suspends()) {
            let start = number(otherwise.points.start);
            chain.push(code!(at < #start));
        }
        let mut lent = TokenStream::new();
        for (position, condition) in conditions.iter().enumerate() {
            let is_followed = then.suspends()
                || conditions[position + 1..].iter().any(|later| !later.points().is_empty());
            let is_due = is_due(&condition.points());
            let skippable = |value: TokenStream| {
                if is_followed {
                    code!((if #is_due { #value } else { true }))
                } else {
                    code!((#value))
                }
            };
            match condition {
                Condition::Bool(value) if !is_followed && chain.is_empty() => {
                    chain.push(self.expr(value))
                }
                Condition::Bool(value) => chain.push(skippable(self.expr(value))),
                Condition::Let(test) => {
                    let is_two_stage = is_followed || test.scrutinee.is_copied_from;
                    let (declarations, printed) = self.declaring(|this| {
                        if is_two_stage {
                            skippable(this.test(test, None))
                        } else {
                            this.native_test(test)
                        }
                    });
                    chain.extend(
                        test.temporaries
                            .iter()
                            .map(|&var| self.declare_guard(var))
                            .chain(declarations)
                            .chain([printed]),
                    );
                    for binding in test.pattern.bindings.iter().filter(|_| is_two_stage) {
                        chain.push(self.rebind(binding));
                        lent.extend(self.declare_lent(binding.var));
                    }
                }
            }
        }
        let then = self.expr(then);
        let then = if lent.is_empty() { then } else { code!({ #lent #then }) };
        let otherwise = otherwise.as_ref().map(|otherwise| self.expr(otherwise)).into_iter();
        code!(#keyword #(#chain)&&* #then #(else #otherwise)*)
    }

    fn native_test(&mut self, test: &Test) -> TokenStream {
        let (setups, pat, place) = (
            self.setups(&test.scrutinee.setups),
            &test.pattern.pat,
            self.place(&test.scrutinee.place),
        );
        let setups = (!setups.is_empty()).then(|| code!(let _ = (#(#setups,)*) &&));
        code!(#setups let #pat = (#place))
    }
}
