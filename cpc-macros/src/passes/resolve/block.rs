//! Blocks, statements and parameters.

use super::flow::Event;
use super::pattern::{Borrows, borrows};
use super::{PLAIN, Resolver, Spot, is_box_type, scan, shape_of};
use crate::ir::{Access, Block, Expr, Kind, Let, Place, Root, Scrutinee, Shape, Statement, Test};
use crate::signature::Parameter;
use crate::tokens::{contains_ident, index, ours};
use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::ToTokens;
use syn::{Item, Lit, Pat, Stmt};

fn is_item_macro(call: &syn::Macro) -> bool {
    let names = ["thread_local", "lazy_static", "task_local", "bitflags"];
    call.path.segments.last().is_some_and(|segment| names.iter().any(|name| segment.ident == name))
}

fn is_item(statement: &Stmt) -> bool {
    match statement {
        Stmt::Item(_) => true,
        Stmt::Macro(statement) => is_item_macro(&statement.mac),
        _ => false,
    }
}

/// Removes the items of a function's outermost block, so that the twin and the real code share
/// them. A macro stays, since it sees the variables before it, and then so does all that follows.
pub fn take_items(body: &mut syn::Block) -> Vec<Stmt> {
    let macros: Vec<syn::Ident> = (body.stmts.iter())
        .filter_map(|statement| {
            if let Stmt::Item(Item::Macro(item)) = statement { item.ident.clone() } else { None }
        })
        .collect();
    let is_free = |statement: &mut Stmt| {
        is_item(statement)
            && !contains_ident(statement.to_token_stream(), &|ident| macros.contains(ident))
    };
    body.stmts.extract_if(.., is_free).collect()
}

/// The twin has its own copy of a nested block's items, but an `impl` for outer types must be unique.
fn remove_global_impls(block: &mut syn::Block) {
    let defined = block.stmts.iter().filter_map(|statement| match statement {
        Stmt::Item(Item::Struct(item)) => Some(item.ident.clone()),
        Stmt::Item(Item::Enum(item)) => Some(item.ident.clone()),
        Stmt::Item(Item::Union(item)) => Some(item.ident.clone()),
        Stmt::Item(Item::Trait(item)) => Some(item.ident.clone()),
        _ => None,
    });
    let defined: Vec<syn::Ident> = defined.collect();
    block.stmts.retain(|statement| {
        let Stmt::Item(Item::Impl(item)) = statement else { return true };
        let header = syn::ItemImpl { items: Vec::new(), ..item.clone() };
        contains_ident(header.into_token_stream(), &|ident| defined.contains(ident))
    });
}

/// The names of a block's items that could be taken for variables.
fn item_names(block: &syn::Block) -> Vec<syn::Ident> {
    fn imported(tree: &syn::UseTree) -> Vec<syn::Ident> {
        match tree {
            syn::UseTree::Path(path) => imported(&path.tree),
            syn::UseTree::Name(name) => vec![name.ident.clone()],
            syn::UseTree::Rename(name) => vec![name.rename.clone()],
            syn::UseTree::Group(group) => group.items.iter().flat_map(imported).collect(),
            syn::UseTree::Glob(_) => Vec::new(),
        }
    }
    let names = |statement: &Stmt| match statement {
        Stmt::Item(Item::Fn(item)) => vec![item.sig.ident.clone()],
        Stmt::Item(Item::Const(item)) => vec![item.ident.clone()],
        Stmt::Item(Item::Static(item)) => vec![item.ident.clone()],
        Stmt::Item(Item::Use(item)) => {
            imported(&item.tree).into_iter().filter(|name| name != "self").collect()
        }
        _ => Vec::new(),
    };
    block.stmts.iter().flat_map(names).collect()
}

/// Gives a block the temporary scopes of edition 2024, in any crate.
pub fn modernise(braces: &mut syn::token::Brace) {
    let mut group = Group::new(Delimiter::Brace, TokenStream::new());
    group.set_span(ours(braces.span.join()));
    braces.span = group.delim_span();
}

impl Resolver<'_> {
    pub(super) fn function(&mut self, parameters: &[Parameter], body: &mut syn::Block) -> Expr {
        let crosses = self.block_suspends(body);
        self.node(|this| {
            this.scoped(|this| {
                let mut statements = Vec::new();
                for (position, parameter) in parameters.iter().enumerate() {
                    this.parameter(position, parameter, crosses, &mut statements);
                }
                let body = this.block(
                    body,
                    TokenStream::new(),
                    Spot { is_tail: true, is_extending: false },
                );
                let tail = Some(Box::new(body));
                Kind::Block(Block {
                    prefix: TokenStream::new(),
                    braces: Span::mixed_site(),
                    statements,
                    tail,
                })
            })
        })
    }

    /// As in an `async fn`, the whole argument is a variable, and a pattern then takes from it.
    fn parameter(
        &mut self,
        position: usize,
        parameter: &Parameter,
        crosses: bool,
        statements: &mut Vec<Statement>,
    ) {
        let position = index(position);
        let argument = Expr::tokens(code!(__cpc::read(&raw const (*arguments).#position)));
        let (name, is_mut, pattern) = match &parameter.pattern {
            None => (parameter.name.clone(), parameter.is_mut, None),
            Some(Pat::Ident(pat)) if pat.by_ref.is_none() && pat.subpat.is_none() => {
                (pat.ident.clone(), pat.mutability.is_some(), None)
            }
            Some(pattern) => {
                (crate::tokens::hidden("argument", position.index as usize), true, Some(pattern))
            }
        };
        let is_inherited = parameter.ty.is_none() && name != "self";
        let whole = self.name_pattern(&name, is_mut, crosses);
        self.inherited.extend(is_inherited.then_some(whole.bindings[0].var));
        self.vars[whole.bindings[0].var].shape =
            parameter.ty.as_ref().map_or(Shape::Unknown, shape_of);
        self.vars[whole.bindings[0].var].is_box = parameter.ty.as_ref().is_some_and(is_box_type);
        self.vars[whole.bindings[0].var].is_owner = parameter.ty.is_some();
        statements.push(plain_let(whole, Place::of(argument, Access::Destructure), crosses));
        if let Some(pattern) = pattern.filter(|pattern| !matches!(pattern, Pat::Wild(_))) {
            let place = self.place(&mut syn::parse_quote!(#name), Access::Destructure, false);
            let mut pattern = self.pattern(pattern, crosses, None);
            self.matched(&place, &mut pattern);
            statements.push(plain_let(pattern, place, crosses));
        }
    }

    pub(super) fn block(
        &mut self,
        block: &mut syn::Block,
        prefix: TokenStream,
        spot: Spot,
    ) -> Expr {
        let suspends: Vec<bool> =
            block.stmts.iter().map(|statement| self.statement_suspends(statement)).collect();
        let last_suspending = suspends.iter().rposition(|&suspends| suspends);
        let count = block.stmts.len();
        let outer_may_hold = self.may_hold;
        let expr = self.node(|this| {
            this.scoped(|this| {
                item_names(block).iter().for_each(|name| this.hide(name));
                let (mut statements, mut tail) = (Vec::new(), None);
                for (position, statement) in block.stmts.iter_mut().enumerate() {
                    let is_followed = last_suspending.is_some_and(|last| position < last);
                    let is_last = position + 1 == count;
                    this.may_hold = suspends[position] || is_last && outer_may_hold;
                    match this.statement(statement, is_followed, is_last.then_some(spot)) {
                        Statement::Expr { expr, has_semicolon: false } if is_last => {
                            tail = Some(Box::new(expr))
                        }
                        statement => statements.push(statement),
                    }
                }
                let braces = if tail.is_some() {
                    ours(block.brace_token.span.join())
                } else {
                    block.brace_token.span.join()
                };
                Kind::Block(Block { prefix, braces, statements, tail })
            })
        });
        self.may_hold = outer_may_hold;
        if matches!(&expr.kind, Kind::Block(Block { tail: Some(_), .. }))
            && !block.stmts.last().is_some_and(is_plain_tail)
        {
            modernise(&mut block.brace_token);
        }
        remove_global_impls(block);
        expr
    }

    /// `last` is where the block stands, for its last statement.
    fn statement(
        &mut self,
        statement: &mut Stmt,
        is_followed: bool,
        last: Option<Spot>,
    ) -> Statement {
        match statement {
            Stmt::Item(Item::Macro(item)) if item.ident.is_some() => {
                let definition = self.define_macro(item);
                *statement = Stmt::Item(Item::Verbatim(definition.clone()));
                Statement::Item(definition)
            }
            _ if is_item(statement) => Statement::Item(statement.to_token_stream()),
            Stmt::Item(item) => Statement::Item(item.to_token_stream()),
            Stmt::Local(local) => Statement::Let(Box::new(self.local(local, is_followed))),
            Stmt::Expr(expr, semicolon) => {
                let spot = last.filter(|_| semicolon.is_none()).unwrap_or(PLAIN);
                Statement::Expr {
                    expr: self.scope_of(expr, spot),
                    has_semicolon: semicolon.is_some(),
                }
            }
            Stmt::Macro(call) => {
                if let Some(local) = pinning_let(&call.mac) {
                    *statement = local;
                    return self.statement(statement, is_followed, last);
                }
                let has_semicolon = call.semi_token.is_some() || last.is_none();
                let mut as_expr = syn::Expr::Macro(syn::ExprMacro {
                    attrs: call.attrs.clone(),
                    mac: call.mac.clone(),
                });
                let mut expr =
                    self.scope_of(&mut as_expr, last.filter(|_| !has_semicolon).unwrap_or(PLAIN));
                if let Kind::Scope(inner, _) = &mut expr.kind
                    && let Kind::Macro(opaque) = &mut inner.kind
                {
                    opaque.is_statement = !is_followed;
                    opaque.ends_block = has_semicolon && last.is_some();
                }
                match as_expr {
                    syn::Expr::Macro(edited) => call.mac = edited.mac,
                    // It stays a statement, since a macro may end in a semicolon.
                    edited if has_semicolon && let Some(statements) = unchecked(&edited) => {
                        *statement =
                            Stmt::Expr(syn::Expr::Verbatim(statements), Some(Default::default()));
                    }
                    edited => *statement = Stmt::Expr(edited, has_semicolon.then(Default::default)),
                }
                Statement::Expr { expr, has_semicolon }
            }
        }
    }

    fn local(&mut self, local: &mut syn::Local, is_followed: bool) -> Let {
        let (pat, ty) = match &local.pat {
            Pat::Type(typed) => (&*typed.pat, Some(&*typed.ty)),
            pat => (pat, None),
        };
        self.may_hold |= is_followed;
        let first = self.next_point();
        let extending = Spot { is_tail: false, is_extending: true };
        let is_name = matches!(pat, Pat::Ident(name) if name.by_ref.is_none() && name.subpat.is_none()
            && crate::tokens::case_of(&name.ident) != crate::tokens::Case::Camel);
        let is_box = ty.is_some_and(is_box_type)
            || local.init.as_ref().is_some_and(|init| scan::is_box_call(&init.expr, "new"));
        let mut place = match &mut local.init {
            None => Place::of(Expr::tokens(TokenStream::new()), Access::Destructure),
            Some(init) if is_name => {
                Place::of(self.expr(&mut init.expr, extending), Access::Destructure)
            }
            Some(init) => self.extending_place(
                &mut init.expr,
                Access::Destructure,
                borrows(pat) != Borrows::Nothing,
            ),
        };
        if let (None, Root::Value { value: Expr { kind: Kind::Closure(closure), .. }, .. }) =
            (ty, &mut place.root)
        {
            closure.is_typed_alone = true;
        }
        let place = self.bound(place, borrows(pat), true);
        let otherwise =
            local.init.as_mut().and_then(|init| init.diverge.as_mut()).map(|(_, block)| {
                let fork = self.flow.fork();
                let block = self.expr(block, PLAIN);
                self.flow.frontier = vec![fork];
                block
            });
        let mut pattern = self.pattern(pat, is_followed, None);
        pattern.is_refutable = otherwise.is_some();
        self.matched(&place, &mut pattern);
        if let (true, None, [binding]) = (is_name, &otherwise, &pattern.bindings[..]) {
            self.vars[binding.var].is_box = is_box;
            self.vars[binding.var].is_owner = ty.is_some()
                || local
                    .init
                    .as_ref()
                    .is_some_and(|init| matches!(*init.expr, syn::Expr::Struct(_)));
            self.vars[binding.var].is_borrow = ty.is_none() && self.is_reference(&place);
            self.vars[binding.var].shape = match (ty, local.init.as_ref().map(|init| &*init.expr)) {
                (Some(ty), _) => shape_of(ty),
                (
                    None,
                    Some(syn::Expr::Lit(syn::ExprLit {
                        lit: Lit::Int(_) | Lit::Float(_) | Lit::Bool(_) | Lit::Char(_),
                        ..
                    })),
                ) => Shape::Literal,
                _ => Shape::Unknown,
            };
        }
        Let {
            test: Test { pattern, scrutinee: Scrutinee::new(place), temporaries: Vec::new() },
            ty: ty.map(ToTokens::to_token_stream),
            has_value: local.init.is_some(),
            otherwise,
            points: self.points_since(first),
            is_followed,
            extended: Vec::new(),
        }
    }

    /// An expression whose temporaries end with it.
    pub(super) fn scope_of(&mut self, expr: &mut syn::Expr, spot: Spot) -> Expr {
        let is_return = matches!(expr, syn::Expr::Return(_));
        let inner = self.expr(expr, spot);
        // Written alike in the twin and the real code, a type error here shows once.
        if let (true, 0, Some(ty), syn::Expr::Return(syn::ExprReturn { expr: Some(value), .. })) =
            (is_return, self.closure_depth, &self.value_type, expr)
        {
            let result = typed_result(ty, value, crate::tokens::first_span(value));
            **value = syn::Expr::Verbatim(code!({ #result }));
        }
        scope(inner)
    }

    /// Notes a branch that ends in what may be an exit, such as `fatal(error)`.
    pub(super) fn may_diverge_after(&mut self, branch: &syn::Expr, suspects_any_call: bool) {
        const EXITS: [&str; 5] =
            ["exit", "abort", "resume_unwind", "panic_any", "unreachable_unchecked"];
        let may_diverge = match scan::peel(branch) {
            syn::Expr::Block(block) => {
                return self.block_may_diverge(&block.block, suspects_any_call);
            }
            syn::Expr::Unsafe(block) => {
                return self.block_may_diverge(&block.block, suspects_any_call);
            }
            syn::Expr::Await(call) => return self.may_diverge_after(&call.base, suspects_any_call),
            syn::Expr::Macro(call) => !super::std_macros::is_known(&call.mac),
            syn::Expr::Call(call) => scan::last_segment(&call.func).is_some_and(|name| {
                EXITS.iter().any(|exit| name == exit)
                    || suspects_any_call && !scan::is_constructor(&call.func)
            }),
            _ => false,
        };
        if may_diverge {
            self.flow.add(Event::MayDiverge);
        }
    }

    pub(super) fn block_may_diverge(&mut self, block: &syn::Block, suspects_any_call: bool) {
        match block.stmts.last() {
            Some(Stmt::Expr(last, _)) => self.may_diverge_after(last, suspects_any_call),
            Some(Stmt::Macro(last)) if !super::std_macros::is_known(&last.mac) => {
                self.flow.add(Event::MayDiverge);
            }
            _ => {}
        }
    }
}

/// Statements that check a value against the function's type, and then give it at `span`.
pub fn typed_result(ty: &TokenStream, value: &impl ToTokens, span: Span) -> TokenStream {
    let result = syn::Ident::new("result", ours(span));
    code!(let #result: #ty = #value; #[allow(unreachable_code)] #result)
}

/// A macro call for the twin, after some checks.
pub fn checked(checks: TokenStream, call: &syn::Expr) -> syn::Expr {
    let block = Box::new(syn::Expr::Verbatim(code!({ #checks #call })));
    syn::Expr::Paren(syn::ExprParen {
        attrs: Vec::new(),
        paren_token: syn::token::Paren(Span::mixed_site()),
        expr: block,
    })
}

/// The checks and the call, from [`checked`].
fn unchecked(expr: &syn::Expr) -> Option<TokenStream> {
    let syn::Expr::Paren(paren) = expr else { return None };
    syn::parse2::<Group>(paren.expr.to_token_stream()).ok().map(|block| block.stream())
}

pub fn scope(inner: Expr) -> Expr {
    Expr { points: inner.points.clone(), kind: Kind::Scope(Box::new(inner), Vec::new()) }
}

pub fn plain_let(pattern: crate::ir::Pattern, place: Place, is_followed: bool) -> Statement {
    let points = place.points();
    debug_assert!(!matches!(place.root, Root::Temp(..)));
    let test = Test { pattern, scrutinee: Scrutinee::new(place), temporaries: Vec::new() };
    Statement::Let(Box::new(Let {
        test,
        ty: None,
        has_value: true,
        otherwise: None,
        points,
        is_followed,
        extended: Vec::new(),
    }))
}

fn is_plain_tail(statement: &Stmt) -> bool {
    matches!(statement, Stmt::Expr(syn::Expr::Lit(_) | syn::Expr::Path(_), None))
}

/// `tokio::pin!(x)` and `pin_mut!(x)` declare `x` again, which is written out here.
fn pinning_let(call: &syn::Macro) -> Option<Stmt> {
    let name = &call.path.segments.last()?.ident;
    let variable: syn::Ident =
        call.parse_body().ok().filter(|_| name == "pin" || name == "pin_mut")?;
    syn::parse2(code!(#[allow(unused_mut)] let mut #variable = ::core::pin::pin!(#variable);)).ok()
}
