//! Branches, loops and jumps.

use super::block::{modernise, scope};
use super::expr::{keep_grouping, op};
use super::flow::{Event, NodeId};
use super::pattern::{Borrows, binds_by_reference, borrows};
use super::{PLAIN, Resolver, Spot};
use crate::ir::{
    Access, Arm, Block, Branch, Condition, Expr, Kind, Match, Operand, Pattern, Place, Scrutinee,
    Statement, Test, Typing, VarId, View,
};
use crate::tokens::{hidden, ours};
use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::parse::Parser;
use syn::{Expr as Syntax, Pat};

/// What a `break` or a `continue` can name.
pub struct Target {
    label: Option<syn::Lifetime>,
    /// `None` for a labelled block.
    head: Option<NodeId>,
    exits: Vec<NodeId>,
    is_tail: bool,
}

/// An arm whose body is resolved once its bindings are in scope.
pub struct PendingArm<'a, 'r> {
    pub pat: &'a mut Pat,
    pub suspends: bool,
    pub tokens: Box<dyn Fn() -> TokenStream + 'a>,
    pub body: Box<dyn FnOnce(&mut Resolver<'r>) -> Expr + 'a>,
}

impl<'a, 'r> PendingArm<'a, 'r> {
    pub fn fixed(pat: &'a mut Pat, body: impl FnOnce(&mut Resolver<'r>) -> Expr + 'a) -> Self {
        Self { pat, suspends: false, tokens: Box::new(TokenStream::new), body: Box::new(body) }
    }
}

pub fn parse_pattern(tokens: TokenStream) -> Pat {
    Pat::parse_multi_with_leading_vert.parse2(tokens).expect("it is a pattern")
}

/// The tokens are only needed for a capitalised name, which is rare, so they are not printed before.
fn scope_tokens(pat: &Pat, scope: &dyn ToTokens) -> Box<dyn Fn() -> TokenStream> {
    struct Find(bool);
    impl syn::visit::Visit<'_> for Find {
        fn visit_pat_ident(&mut self, name: &syn::PatIdent) {
            self.0 |= crate::tokens::case_of(&name.ident) == crate::tokens::Case::Camel
                && name.ident != "None";
            syn::visit::visit_pat_ident(self, name);
        }
    }
    let mut find = Find(false);
    syn::visit::Visit::visit_pat(&mut find, pat);
    let tokens = if find.0 { scope.to_token_stream() } else { TokenStream::new() };
    Box::new(move || tokens.clone())
}

fn flatten_chain<'e>(condition: &'e mut Syntax, pieces: &mut Vec<&'e mut Syntax>) {
    keep_grouping(condition);
    if has_let(condition)
        && let Syntax::Binary(_) = condition
    {
        let Syntax::Binary(chain) = condition else { unreachable!("it was just matched") };
        flatten_chain(&mut chain.left, pieces);
        flatten_chain(&mut chain.right, pieces);
    } else {
        pieces.push(condition);
    }
}

fn has_let(condition: &Syntax) -> bool {
    match condition {
        Syntax::Let(_) => true,
        Syntax::Binary(chain) => {
            matches!(chain.op, syn::BinOp::And(_))
                && (has_let(&chain.left) || has_let(&chain.right))
        }
        _ => false,
    }
}

impl<'r> Resolver<'r> {
    fn targeted<R>(
        &mut self,
        label: Option<&syn::Label>,
        is_loop: bool,
        is_tail: bool,
        build: impl FnOnce(&mut Self) -> R,
    ) -> R {
        let head = is_loop.then(|| self.flow.fork());
        let outer_loop = self.flow.in_loop;
        self.flow.in_loop = head.or(outer_loop);
        self.targets.push(Target {
            label: label.map(|label| label.name.clone()),
            head,
            exits: Vec::new(),
            is_tail,
        });
        let result = build(self);
        head.inspect(|&head| self.flow.jump_to(head));
        self.flow.frontier.extend(self.targets.pop().expect("it was pushed above").exits);
        self.flow.in_loop = outer_loop;
        result
    }

    fn exit_innermost(&mut self, exits: Vec<NodeId>) {
        self.targets.last_mut().expect("a loop is being resolved").exits.extend(exits);
    }

    pub(super) fn labelled_block(&mut self, block: &mut syn::ExprBlock, spot: Spot) -> Expr {
        let label = block.label.as_ref();
        self.targeted(label, false, spot.is_tail, |this| {
            this.block(&mut block.block, label.to_token_stream(), spot)
        })
    }

    /// Resolves the conditions and the block that their bindings are visible in. Returns also the
    /// nodes at which a condition fails.
    fn guarded(
        &mut self,
        condition: &mut Syntax,
        then: &mut syn::Block,
        spot: Spot,
    ) -> (Vec<Condition>, Expr, Vec<NodeId>) {
        let mut pieces = Vec::new();
        flatten_chain(condition, &mut pieces);
        let last_suspending = match self.block_suspends(then) {
            true => Some(pieces.len()),
            false => pieces.iter().rposition(|piece| self.suspends(piece)),
        };
        self.scoped(|this| {
            let mut failures = Vec::new();
            let resolve = |(position, piece): (usize, &mut Syntax)| {
                let Syntax::Let(test) = piece else {
                    let value = this.scope_of(piece, PLAIN);
                    failures.push(this.flow.fork());
                    return Condition::Bool(value);
                };
                let place = this.place(&mut test.expr, Access::Destructure, false);
                let place = this.bound(place, borrows(&test.pat), false);
                failures.push(this.flow.fork());
                let crosses = last_suspending.is_some_and(|last| position < last);
                let mut pattern =
                    this.pattern(&test.pat, crosses, Some(&scope_tokens(&test.pat, then)));
                this.matched(&place, &mut pattern);
                Condition::Let(Box::new(Test {
                    pattern,
                    scrutinee: Scrutinee::new(place),
                    temporaries: Vec::new(),
                }))
            };
            let conditions = pieces.into_iter().enumerate().map(resolve).collect();
            (conditions, this.block(then, TokenStream::new(), spot), failures)
        })
    }

    pub(super) fn branch(&mut self, branch: &mut syn::ExprIf, spot: Spot) -> Kind {
        let keyword = syn::Token![if](ours(branch.if_token.span));
        if has_let(&branch.cond) && branch.else_branch.is_some() {
            // Edition 2024 ends the scrutinee's temporaries before `else`.
            branch.if_token = keyword;
            let mut last = &mut *branch;
            while let Some((_, otherwise)) = &mut last.else_branch {
                match &mut **otherwise {
                    Syntax::If(next) => last = next,
                    Syntax::Block(block) => {
                        modernise(&mut block.block.brace_token);
                        break;
                    }
                    _ => break,
                }
            }
        }
        let (conditions, then, failures) =
            self.guarded(&mut branch.cond, &mut branch.then_branch, spot);
        self.block_may_diverge(&branch.then_branch, branch.else_branch.is_none());
        let after_then = std::mem::replace(&mut self.flow.frontier, failures);
        let otherwise = branch.else_branch.as_mut().map(|(_, otherwise)| {
            let resolved = self.expr(otherwise, spot);
            self.may_diverge_after(otherwise, false);
            resolved
        });
        self.flow.frontier.extend(after_then);
        Kind::Branch(Box::new(Branch {
            keyword: keyword.into_token_stream(),
            conditions,
            then,
            otherwise,
        }))
    }

    pub(super) fn matching(&mut self, matching: &mut syn::ExprMatch, spot: Spot) -> Kind {
        let scrutinee_end = crate::tokens::last_span(&matching.expr);
        let place = self.place(&mut matching.expr, Access::Destructure, false);
        let arms = matching.arms.iter_mut().map(|syn::Arm { pat, body, .. }| PendingArm {
            suspends: self.suspends(body),
            tokens: scope_tokens(pat, body),
            pat,
            body: Box::new(move |this: &mut Self| {
                let resolved = this.scope_of(body, spot);
                this.may_diverge_after(body, false);
                resolved
            }),
        });
        let arms = arms.collect();
        self.arms(
            place,
            arms,
            [matching.match_token.span, scrutinee_end, matching.brace_token.span.join()],
        )
    }

    /// All guards are numbered before all bodies, since a match is resumed in those two stages.
    pub(super) fn arms(
        &mut self,
        place: Place,
        mut pending: Vec<PendingArm<'_, 'r>>,
        [keyword, scrutinee_end, braces]: [Span; 3],
    ) -> Kind {
        let strongest = pending.iter().map(|arm| borrows(arm.pat)).max();
        let place = self.bound(place, strongest.unwrap_or(Borrows::Nothing), false);
        let is_reference = self.is_reference(&place);
        let mut untried = vec![self.flow.fork()];
        let mut guards = Vec::new();
        for arm in &mut pending {
            self.flow.frontier = untried;
            untried = vec![self.flow.fork()];
            let (first_var, first_use) = (self.vars.len(), self.uses.len());
            let mut bindings = first_var..first_var;
            let guard = match &mut *arm.pat {
                // A guard sees the bindings in place, before they are moved.
                Pat::Guard(guarded) => Some(self.scoped(|this| {
                    this.pattern(&guarded.pat, false, Some(&arm.tokens));
                    bindings.end = this.vars.len();
                    if has_let(&guarded.guard) {
                        this.error(
                            guarded.if_token.span,
                            "a cps function cannot have an `if let` guard: test it inside the arm",
                        );
                        return Expr::tokens(TokenStream::new());
                    }
                    let may_repeat = crate::tokens::may_retry(&guarded.pat);
                    let mut guard = |this: &mut Self| this.scope_of(&mut guarded.guard, PLAIN);
                    if may_repeat { this.repeatable(guard) } else { guard(this) }
                })),
                _ => None,
            };
            let entry = self.flow.fork();
            untried.extend(guard.as_ref().map(|_| entry));
            let is_viewed = |&var: &VarId| {
                guard.as_ref().is_some_and(Expr::suspends)
                    && binds_by_reference(arm.pat, &self.vars[var].name, is_reference)
                    && self.uses[first_use..].iter().any(|usage| usage.var == var)
            };
            let views =
                bindings.filter(is_viewed).map(|binding| View { binding, slot: None }).collect();
            guards.push((guard, views, entry));
        }
        let mut exits = Vec::new();
        let mut arms = Vec::new();
        for (PendingArm { pat, suspends, tokens, body }, (guard, views, entry)) in
            pending.into_iter().zip(guards)
        {
            self.flow.frontier = vec![entry];
            let pat = if let Pat::Guard(guarded) = pat { &*guarded.pat } else { &*pat };
            arms.push(self.scoped(|this| {
                let mut pattern = this.pattern(pat, suspends, Some(&tokens));
                this.matched(&place, &mut pattern);
                Arm { pattern, guard, views, body: body(this) }
            }));
            exits.append(&mut self.flow.frontier);
        }
        self.flow.frontier = exits;
        Kind::Match(Box::new(Match {
            keyword,
            scrutinee_end,
            braces,
            scrutinee: Scrutinee::new(place),
            arms,
            attempts: None,
        }))
    }

    /// Resolves something that may run several times in a row.
    fn repeatable<R>(&mut self, build: impl FnOnce(&mut Self) -> R) -> R {
        let head = self.flow.fork();
        let outer_loop = self.flow.in_loop.replace(head);
        let result = build(self);
        let end = self.flow.fork();
        self.flow.jump_to(head);
        (self.flow.frontier, self.flow.in_loop) = (vec![end], outer_loop);
        result
    }

    pub(super) fn repetition(&mut self, expr: &mut Syntax, spot: Spot) -> Kind {
        match expr {
            Syntax::Loop(syn::ExprLoop { label, loop_token, body, .. }) => {
                let body = self.targeted(label.as_ref(), true, spot.is_tail, |this| {
                    this.block(body, TokenStream::new(), PLAIN)
                });
                let keyword = code!(#label #loop_token);
                op(
                    vec![Operand::Value(body)],
                    Typing::Nowhere,
                    move |parts| code!(#keyword #(#parts)*),
                )
            }
            Syntax::While(syn::ExprWhile { label, while_token, cond, body, .. }) => {
                self.targeted(label.as_ref(), true, false, |this| {
                    let (conditions, then, failures) = this.guarded(cond, body, PLAIN);
                    this.exit_innermost(failures);
                    let keyword = syn::Token![while](ours(while_token.span));
                    Kind::Branch(Box::new(Branch {
                        keyword: code!(#label #keyword),
                        conditions,
                        then,
                        otherwise: None,
                    }))
                })
            }
            Syntax::ForLoop(each) if self.block_suspends(&each.body) => {
                scope(self.node(|this| this.suspending_for(each))).kind
            }
            Syntax::ForLoop(syn::ExprForLoop {
                label,
                for_token,
                pat,
                in_token,
                expr,
                body,
                ..
            }) => {
                let each = self.node(|this| {
                    let items = this.expr(expr, PLAIN);
                    let body = this.targeted(label.as_ref(), true, false, |this| {
                        let exhausted = this.flow.fork();
                        this.exit_innermost(vec![exhausted]);
                        this.scoped(|this| {
                            this.pattern(pat, false, None);
                            this.block(body, TokenStream::new(), PLAIN)
                        })
                    });
                    let header = code!(#label #for_token #pat #in_token);
                    op(
                        vec![Operand::Value(items), Operand::Value(body)],
                        Typing::Nowhere,
                        move |parts| code!(#header #(#parts)*),
                    )
                });
                scope(each).kind
            }
            _ => unreachable!("the caller matched it"),
        }
    }

    /// As rustc does: `match into_iter(items) { mut it => loop { match next(&mut it) { .. } } }`
    fn suspending_for(&mut self, each: &mut syn::ExprForLoop) -> Kind {
        let syn::ExprForLoop { label, for_token, pat, expr: items, body, .. } = each;
        let (start, span) = (crate::tokens::first_span(items), ours(for_token.span));
        let items = Operand::Value(self.expr(items, PLAIN));
        let iterator = Expr::around(
            items,
            move |items| quote::quote_spanned!(ours(start)=> __cpc::IntoIterator::into_iter(#items)),
        );
        let name = hidden("iterator", self.vars.len());
        let (pattern, body): (Pattern, Expr) = self.scoped(|this| {
            let pattern = this.name_pattern(&name, true, true);
            let turn = this.targeted(label.as_ref(), true, false, |this| {
                this.node(|this| {
                    let iterator = Operand::Place(this.place(&mut syn::parse_quote!(#name), Access::Inspect, false));
                    let next = Expr::around(iterator, move |it| quote::quote_spanned!(ours(start)=> __cpc::Iterator::next(&mut #it)));
                    let (mut some, mut none) = (parse_pattern(code!(Some(#pat))), parse_pattern(code!(None)));
                    let first_var = this.vars.len();
                    let item = PendingArm {
                        suspends: true,
                        ..PendingArm::fixed(&mut some, |this: &mut Self| {
                            this.vars[first_var..].iter_mut().for_each(|var| var.is_item = true);
                            this.block(body, TokenStream::new(), PLAIN)
                        })
                    };
                    let end = PendingArm::fixed(&mut none, |this: &mut Self| this.expr(&mut syn::parse_quote!(break), PLAIN));
                    this.arms(Place::of(next, Access::Destructure), vec![item, end], [span; 3])
                })
            });
            let points = turn.points.clone();
            let statements = vec![Statement::Expr { expr: scope(turn), has_semicolon: false }];
            let turn = Expr { kind: Kind::Block(Block { prefix: TokenStream::new(), braces: span, statements, tail: None }), points };
            let label = label.to_token_stream();
            (pattern, Expr::around(Operand::Value(turn), move |turn| code!(#label loop #turn)))
        });
        let scrutinee = Scrutinee::new(Place::of(iterator, Access::Destructure));
        let arms = vec![Arm { pattern, guard: None, views: Vec::new(), body }];
        Kind::Match(Box::new(Match {
            keyword: span,
            scrutinee_end: span,
            braces: span,
            scrutinee,
            arms,
            attempts: None,
        }))
    }

    fn target(&self, label: Option<&syn::Lifetime>) -> Option<usize> {
        let matches = |target: &Target, exactly: bool| match (label, &target.label) {
            (None, _) => target.head.is_some(),
            (Some(wanted), Some(label)) => {
                let expansion =
                    |label: &syn::Lifetime| crate::tokens::expansion_of(label.ident.span());
                wanted.ident == label.ident && (!exactly || expansion(wanted) == expansion(label))
            }
            (Some(_), None) => false,
        };
        [true, false]
            .into_iter()
            .find_map(|exactly| self.targets.iter().rposition(|target| matches(target, exactly)))
    }

    pub(super) fn jump(&mut self, expr: &mut Syntax) -> Kind {
        let (keyword, value, target) = match expr {
            Syntax::Continue(jump) => {
                match self.target(jump.label.as_ref()).and_then(|target| self.targets[target].head)
                {
                    Some(head) => self.flow.jump_to(head),
                    None => self.flow.frontier.clear(),
                }
                return Kind::Tokens { tokens: jump.to_token_stream(), is_inert: false };
            }
            Syntax::Break(syn::ExprBreak { break_token, label, expr, .. }) => {
                (code!(#break_token #label), expr, self.target(label.as_ref()))
            }
            Syntax::Return(jump) if self.closure_depth > 0 => {
                (jump.return_token.to_token_stream(), &mut jump.expr, None)
            }
            Syntax::Return(jump) => {
                let value = match &mut jump.expr {
                    Some(value) => self.expr(value, Spot { is_tail: true, is_extending: false }),
                    None => Expr::tokens(code!(())),
                };
                self.flow.frontier.clear();
                return Kind::Return(jump.return_token.span, Box::new(value));
            }
            _ => unreachable!("the caller matched it"),
        };
        let is_tail = target.is_some_and(|target| self.targets[target].is_tail);
        let operands = self.values(value.as_deref_mut(), Spot { is_tail, is_extending: false });
        let exits = std::mem::take(&mut self.flow.frontier);
        if let Some(target) = target {
            self.targets[target].exits.extend(exits);
        }
        op(operands, Typing::Nowhere, move |parts| code!(#keyword #(#parts)*))
    }

    /// A macro may hide a `break` or a `continue`, to any target.
    pub(super) fn may_jump(&mut self) {
        let fork = self.flow.fork();
        let jump = self.flow.add(Event::MayDiverge);
        for target in &mut self.targets {
            target.exits.push(jump);
            self.flow.frontier = vec![jump];
            target.head.inspect(|&head| self.flow.jump_to(head));
        }
        self.flow.frontier = vec![fork];
    }

    pub(super) fn names_a_label(&self, name: &syn::Ident) -> bool {
        self.targets
            .iter()
            .any(|target| target.label.as_ref().is_some_and(|label| label.ident == *name))
    }
}
