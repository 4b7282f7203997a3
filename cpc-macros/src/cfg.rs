//! `#[cfg]` inside a function. A macro cannot evaluate it, so it emits the function once for each
//! answer, and rustc expands only the copy that applies.

use proc_macro2::TokenStream;
use syn::punctuated::Punctuated;
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Expr, FnArg, Signature, Stmt};

fn predicate(attribute: &Attribute) -> Option<&TokenStream> {
    attribute
        .meta
        .require_list()
        .ok()
        .filter(|list| list.path.is_ident("cfg"))
        .map(|list| &list.tokens)
}

pub fn first_predicate(signature: Option<&Signature>, body: &Block) -> Option<TokenStream> {
    struct Find(Option<TokenStream>);
    impl Visit<'_> for Find {
        fn visit_attribute(&mut self, attribute: &Attribute) {
            self.0 = self.0.take().or_else(|| predicate(attribute).cloned());
        }
        fn visit_item(&mut self, _: &syn::Item) {}
    }
    let mut find = Find(None);
    signature.inspect(|signature| find.visit_signature(signature));
    find.visit_block(body);
    find.0
}

/// Applies one answer. `None` if the predicate stands somewhere that is not handled.
pub fn assume(
    question: &TokenStream,
    holds: bool,
    signature: Option<&mut Signature>,
    body: &mut Block,
) -> Option<()> {
    let mut assume = Assume { question: question.to_string(), holds, has_missed: false };
    if let Some(signature) = signature {
        assume.retain(&mut signature.inputs, |input| match input {
            FnArg::Receiver(receiver) => Some(&mut receiver.attrs),
            FnArg::Typed(typed) => Some(&mut typed.attrs),
        });
        assume.visit_signature_mut(signature);
    }
    assume.visit_block_mut(body);
    (!assume.has_missed).then_some(())
}

struct Assume {
    question: String,
    holds: bool,
    has_missed: bool,
}

impl Assume {
    fn is_question(&self, attribute: &Attribute) -> bool {
        predicate(attribute).is_some_and(|tokens| tokens.to_string() == self.question)
    }

    fn keeps(&self, attributes: Option<&mut Vec<Attribute>>) -> bool {
        let Some(attributes) = attributes else { return true };
        let count = attributes.len();
        attributes.retain(|attribute| !self.is_question(attribute));
        self.holds || attributes.len() == count
    }

    fn retain<T, P: Default>(
        &self,
        list: &mut Punctuated<T, P>,
        attributes: impl Fn(&mut T) -> Option<&mut Vec<Attribute>>,
    ) {
        let pairs = std::mem::take(list).into_pairs();
        *list = pairs
            .filter_map(|mut pair| self.keeps(attributes(pair.value_mut())).then_some(pair))
            .collect();
    }
}

fn attributes_of(expr: &mut Expr) -> Option<&mut Vec<Attribute>> {
    macro_rules! own {
        ($($variant:ident)*) => {
            match expr {
                // syn gives a statement's attributes to its leftmost operand.
                Expr::Assign(syn::ExprAssign { attrs, left, .. })
                | Expr::Binary(syn::ExprBinary { attrs, left, .. })
                | Expr::Cast(syn::ExprCast { attrs, expr: left, .. }) => {
                    if attrs.is_empty() { attributes_of(left) } else { Some(attrs) }
                }
                $(Expr::$variant(expr) => Some(&mut expr.attrs),)*
                _ => None,
            }
        };
    }
    own!(Array Async Await Block Break Call Closure Const Continue Field ForLoop Group If Index
        Lit Loop Macro Match MethodCall Paren Path Range Reference Repeat Return Struct Try Tuple Unary Unsafe While)
}

impl VisitMut for Assume {
    fn visit_attribute_mut(&mut self, attribute: &mut Attribute) {
        self.has_missed |= self.is_question(attribute);
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_block_mut(&mut self, block: &mut Block) {
        block.stmts.retain_mut(|statement| {
            self.keeps(match statement {
                Stmt::Local(local) => Some(&mut local.attrs),
                Stmt::Macro(statement) => Some(&mut statement.attrs),
                Stmt::Expr(expr, _) => attributes_of(expr),
                Stmt::Item(_) => None,
            })
        });
        visit_mut::visit_block_mut(self, block);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Match(expr) => expr.arms.retain_mut(|arm| self.keeps(Some(&mut arm.attrs))),
            Expr::Struct(expr) => self.retain(&mut expr.fields, |field| Some(&mut field.attrs)),
            Expr::Array(expr) => self.retain(&mut expr.elems, attributes_of),
            Expr::Tuple(expr) => self.retain(&mut expr.elems, attributes_of),
            Expr::Call(expr) => self.retain(&mut expr.args, attributes_of),
            Expr::MethodCall(expr) => self.retain(&mut expr.args, attributes_of),
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }

    fn visit_pat_struct_mut(&mut self, pattern: &mut syn::PatStruct) {
        self.retain(&mut pattern.fields, |field| Some(&mut field.attrs));
        visit_mut::visit_pat_struct_mut(self, pattern);
    }
}
