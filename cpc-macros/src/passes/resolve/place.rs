//! Places, and the temporaries that stand in for them.

use super::pattern::Borrows;
use super::{PLAIN, Resolver, Spot, runnable_name, scan};
use crate::ir::{Access, Expr, Kind, Op, Operand, PathStep, Place, Root, Shape, Step, Typing, Var};
use crate::tokens::{Case, case_of, first_span};
use quote::{ToTokens, quote_spanned};
use std::rc::Rc;
use syn::visit::Visit;

/// The `const fn`s whose calls rustc promotes.
const PROMOTED_CALLS: [&str; 10] = [
    "size_of",
    "align_of",
    "null",
    "null_mut",
    "min_value",
    "max_value",
    "from_secs",
    "from_millis",
    "from_micros",
    "from_nanos",
];

pub fn is_literal(expr: &syn::Expr) -> bool {
    match scan::peel(expr) {
        syn::Expr::Lit(_) => true,
        syn::Expr::Unary(unary) => {
            !matches!(unary.op, syn::UnOp::Deref(_)) && is_literal(&unary.expr)
        }
        syn::Expr::Reference(reference) => {
            reference.mutability.is_none() && is_literal(&reference.expr)
        }
        syn::Expr::Macro(call) => super::std_macros::is_literal(&call.mac),
        _ => false,
    }
}

/// A struct or variant that holds only literals.
fn is_named_literal(expr: &syn::Expr) -> bool {
    match scan::peel(expr) {
        syn::Expr::Path(path) => !path.path.is_ident("None"),
        syn::Expr::Call(call) => {
            scan::is_constructor(&call.func) && call.args.iter().all(is_literal)
        }
        syn::Expr::Struct(record) => record.fields.iter().all(|field| is_literal(&field.expr)),
        _ => false,
    }
}

fn shows_a_float(arithmetic: &syn::ExprBinary) -> bool {
    struct Find(bool);
    impl Visit<'_> for Find {
        fn visit_lit_float(&mut self, _: &syn::LitFloat) {
            self.0 = true;
        }
        fn visit_ident(&mut self, name: &syn::Ident) {
            self.0 |= name == "f32" || name == "f64";
        }
    }
    let mut find = Find(false);
    find.visit_expr_binary(arithmetic);
    find.0
}

impl Resolver<'_> {
    /// Whether rustc is expected to promote `&expr`.
    fn is_constant(&self, expr: &syn::Expr) -> bool {
        let all = |mut exprs: &mut dyn Iterator<Item = &syn::Expr>| {
            Iterator::all(&mut exprs, |expr| self.is_constant(expr))
        };
        match scan::peel(expr) {
            syn::Expr::Path(_) => scan::lone_name(expr)
                .is_none_or(|name| self.lookup(name).is_none() && name != "self"),
            syn::Expr::Const(_) => true,
            syn::Expr::Array(array) => all(&mut array.elems.iter()),
            syn::Expr::Tuple(tuple) => all(&mut tuple.elems.iter()),
            syn::Expr::Repeat(repeat) => self.is_constant(&repeat.expr),
            syn::Expr::Cast(cast) => self.is_constant(&cast.expr),
            syn::Expr::Unary(unary) => self.is_constant(&unary.expr),
            syn::Expr::Field(field) => self.is_constant(&field.base),
            syn::Expr::Reference(reference) => {
                reference.mutability.is_none() && self.is_constant(&reference.expr)
            }
            syn::Expr::Binary(binary) => {
                // rustc promotes no branch, and no division that it cannot see is safe.
                let is_promoted = match binary.op {
                    syn::BinOp::And(_) | syn::BinOp::Or(_) => false,
                    syn::BinOp::Div(_) | syn::BinOp::Rem(_) => {
                        is_literal(&binary.right)
                            || scan::last_segment(&binary.right).is_some()
                            || shows_a_float(binary)
                    }
                    _ => true,
                };
                is_promoted && self.is_constant(&binary.left) && self.is_constant(&binary.right)
            }
            syn::Expr::Range(range) => {
                all(&mut range.start.iter().chain(&range.end).map(|end| &**end))
            }
            syn::Expr::Struct(record) => {
                record.rest.is_none() && all(&mut record.fields.iter().map(|field| &field.expr))
            }
            syn::Expr::Call(call) => {
                let is_promoted = scan::last_segment(&call.func)
                    .is_some_and(|name| PROMOTED_CALLS.iter().any(|known| name == known));
                (is_promoted || scan::is_constructor(&call.func)) && all(&mut call.args.iter())
            }
            syn::Expr::Closure(_) => !self.names_a_variable(expr.to_token_stream()),
            other => is_literal(other),
        }
    }

    pub(super) fn place(
        &mut self,
        expr: &mut syn::Expr,
        access: Access,
        is_extended: bool,
    ) -> Place {
        self.place_at(expr, access, is_extended, PLAIN)
    }

    /// A macro that is lent a variable gives a value. If it expands to a place of a `Copy` type, a
    /// change would go to a copy, so such a macro may be changed only if its type has drop glue.
    pub(super) fn changed(&self, mut place: Place) -> Place {
        let is_mutable = |var: &Var| var.is_slot() && !var.is_constant_copy();
        if let Root::Value { value, .. } = &mut place.root
            && matches!(&value.kind, Kind::Macro(call) if call.mentions.iter().any(|mention| is_mutable(&self.vars[mention.var])))
            && self.closure_depth == 0
        {
            *value = Expr::around(
                Operand::Value(value.take()),
                |call| code!(__cpc::must_not_be_a_place(#call)),
            );
        }
        place
    }

    /// Whether the place is plainly a reference.
    pub(super) fn is_reference(&self, place: &Place) -> bool {
        place.steps.is_empty()
            && match &place.root {
                Root::Var { var, .. } => {
                    self.vars[*var].is_borrow
                        || matches!(self.vars[*var].shape, Shape::SharedRef | Shape::MutRef)
                }
                Root::Value { value, .. } => matches!(&value.kind, Kind::Op(op) if op.is_borrow()),
                Root::Item(_) | Root::Temp(..) => false,
            }
    }

    /// A scrutinee, for patterns that borrow like this. A literal that may change is a temporary.
    pub(super) fn bound(&self, mut place: Place, borrows: Borrows, is_extended: bool) -> Place {
        if borrows == Borrows::Mutably
            && let Root::Item(tokens) = &place.root
            && syn::parse2(tokens.clone()).is_ok_and(|item| is_literal(&item))
        {
            place.root = Root::Value { value: Expr::tokens(tokens.clone()), is_extended };
        }
        if borrows == Borrows::Nothing { place } else { self.changed(place) }
    }

    /// The operand of an extending `&`, or the value of a `let`.
    pub(super) fn extending_place(
        &mut self,
        expr: &mut syn::Expr,
        access: Access,
        is_extended: bool,
    ) -> Place {
        self.place_at(expr, access, is_extended, Spot { is_tail: false, is_extending: true })
    }

    fn place_at(
        &mut self,
        expr: &mut syn::Expr,
        access: Access,
        is_extended: bool,
        spot: Spot,
    ) -> Place {
        let mut place = self.steps(expr, access, is_extended, spot);
        // Nothing can be moved out of an index, or put back into one.
        let (seen_as, path) =
            (if place.has_index() { Access::Borrow } else { access }, place.path());
        if let Root::Var { var, usage, .. } = &mut place.root {
            *usage = Some(self.add_use(*var, seen_as, path));
        }
        place
    }

    fn steps(
        &mut self,
        expr: &mut syn::Expr,
        access: Access,
        is_extended: bool,
        spot: Spot,
    ) -> Place {
        super::expr::keep_grouping(expr);
        let (mut place, step) = match expr {
            syn::Expr::Paren(paren) if is_place(&paren.expr) => {
                return self.steps(&mut paren.expr, access, is_extended, spot);
            }
            syn::Expr::Field(field) => {
                let step = PathStep::Field(field.dot_token.span, field.member.clone());
                (self.steps(&mut field.base, access, is_extended, PLAIN), Step::Path(step))
            }
            syn::Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(star), expr, .. }) => (
                self.steps(expr, access, is_extended, PLAIN),
                Step::Path(PathStep::Deref(star.span)),
            ),
            syn::Expr::Index(index) => {
                let base = self.steps(&mut index.expr, access, is_extended, PLAIN);
                (
                    base,
                    Step::Index(
                        index.bracket_token.span.join(),
                        self.expr(&mut index.index, PLAIN),
                    ),
                )
            }
            _ => {
                return Place {
                    root: self.root(expr, access, is_extended, spot),
                    steps: Vec::new(),
                    access,
                    site: None,
                };
            }
        };
        place.steps.push(step);
        place
    }

    fn root(
        &mut self,
        expr: &mut syn::Expr,
        access: Access,
        is_extended: bool,
        spot: Spot,
    ) -> Root {
        if let Some(name) = scan::lone_name(expr) {
            match self.variable(name) {
                Some(var) => return Root::Var { var, name: runnable_name(name), usage: None },
                None => self.note_free(name),
            }
        }
        let is_static = scan::last_segment(expr).is_some_and(|name| case_of(name) != Case::Camel);
        if is_static || is_literal(expr) {
            return Root::Item(expr.to_token_stream());
        }
        let may_be_promoted = self.may_hold
            && self.closure_depth == 0
            && matches!(access, Access::Borrow | Access::Receiver | Access::Destructure)
// A `let` without `ref` keeps no temporary.
&& (is_extended || !spot.is_extending)
            && !self.suspends(expr);
        let first_use = self.uses.len();
        let mut value = self.expr(expr, spot);
        if may_be_promoted && self.uses.len() == first_use {
            prevent_promotion(expr, spot.is_extending);
        }
        if let Kind::Macro(call) = &mut value.kind {
            call.may_be_place = true;
        }
        Root::Value { value, is_extended }
    }

    pub(super) fn reference(&mut self, reference: &mut syn::ExprReference, spot: Spot) -> Kind {
        let (and, mutability) = (reference.and_token, reference.mutability);
        let is_empty_array = matches!(scan::peel(&reference.expr), syn::Expr::Array(array) if array.elems.is_empty());
        if is_empty_array || mutability.is_none() && is_literal(&reference.expr) {
            return Kind::Tokens { tokens: reference.to_token_stream(), is_inert: true };
        }
        let is_static = is_place(&reference.expr)
            && scan::last_segment(&reference.expr).is_none_or(|name| case_of(name) != Case::Camel);
        let is_shared_constant =
            mutability.is_none() && !is_static && self.is_constant(&reference.expr);
        let is_simple = is_shared_constant && is_named_literal(&reference.expr);
        let (operand, typing) = if is_simple || is_literal(&reference.expr) {
            let root = Root::Value {
                value: self.expr(&mut reference.expr, PLAIN),
                is_extended: spot.is_extending,
            };
            let place = Place { root, steps: Vec::new(), access: Access::Borrow, site: None };
            (
                Operand::Place(place),
                if is_simple { Typing::PromotedUnlessDrop } else { Typing::Nowhere },
            )
        } else if is_shared_constant {
            (Operand::Value(self.expr(&mut reference.expr, PLAIN)), Typing::Promoted)
        } else {
            let spot = Spot { is_tail: false, ..spot };
            let place = self.place_at(&mut reference.expr, Access::Borrow, spot.is_extending, spot);
            (
                Operand::Place(if mutability.is_some() { self.changed(place) } else { place }),
                Typing::Nowhere,
            )
        };
        let template = Rc::new(move |parts: &[_]| {
            let operand = &parts[0];
            code!(#and #mutability #operand)
        });
        Kind::Op(Op { operands: vec![operand], template, typing })
    }

    /// A place in a value's position, or a path that is not a variable.
    pub(super) fn read(&mut self, expr: &mut syn::Expr) -> Expr {
        if let syn::Expr::Path(_) = expr
            && let name = scan::lone_name(expr)
            && name.is_none_or(|name| self.lookup(name).is_none())
        {
            name.inspect(|name| self.note_free(name));
            return Expr::tokens(expr.to_token_stream());
        }
        self.node(|this| {
            let place = this.place(expr, Access::Read, false);
            if let Some(var) = place.var().filter(|_| !place.steps.is_empty()) {
                this.may_consume(expr, &place, true, this.vars[var].is_owner);
            }
            Kind::Read(Box::new(place))
        })
    }
}

pub fn is_place(expr: &syn::Expr) -> bool {
    matches!(
        scan::peel(expr),
        syn::Expr::Path(_)
            | syn::Expr::Field(_)
            | syn::Expr::Index(_)
            | syn::Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), .. })
    )
}

/// The real code may keep this temporary in a slot, so the twin must not see it as `'static`.
/// An extending expression is changed only in a leaf, to keep extending what is inside it.
fn prevent_promotion(expr: &mut syn::Expr, is_extending: bool) -> bool {
    let any = |mut exprs: &mut dyn Iterator<Item = &mut syn::Expr>| {
        Iterator::any(&mut exprs, |expr| prevent_promotion(expr, true))
    };
    match expr {
        syn::Expr::Paren(paren) => prevent_promotion(&mut paren.expr, is_extending),
        syn::Expr::Array(array) if is_extending => any(&mut array.elems.iter_mut()),
        syn::Expr::Tuple(tuple) if is_extending => any(&mut tuple.elems.iter_mut()),
        syn::Expr::Struct(record) if is_extending => {
            any(&mut record.fields.iter_mut().map(|field| {
                field.colon_token.get_or_insert_default();
                &mut field.expr
            }))
        }
        syn::Expr::Call(call) if is_extending && scan::is_constructor(&call.func) => {
            any(&mut call.args.iter_mut())
        }
        syn::Expr::Reference(reference) if is_extending => {
            prevent_promotion(&mut reference.expr, true)
        }
        syn::Expr::Cast(cast) if is_extending => prevent_promotion(&mut cast.expr, true),
        syn::Expr::Block(block) if is_extending => match block.block.stmts.last_mut() {
            Some(syn::Stmt::Expr(tail, None)) => prevent_promotion(tail, true),
            _ => false,
        },
        syn::Expr::MethodCall(_) | syn::Expr::If(_) | syn::Expr::Match(_) => true,
        syn::Expr::Macro(call) if super::std_macros::is_known(&call.mac) => true,
        _ => {
            let span = crate::tokens::ours(first_span(expr));
            *expr = syn::Expr::Verbatim(quote_spanned!(span=> __cpc::identity(#expr)));
            true
        }
    }
}
