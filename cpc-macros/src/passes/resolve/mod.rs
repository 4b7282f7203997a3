//! Resolve: builds the tree, binds each name, and finds the uses that may be last.
//!
//! Afterwards every use names one binding, and a variable has a slot exactly if a suspension can
//! come while it is in scope.
//!
//! The pass also edits the syntax that it reads, which so becomes the twin.

mod assignment;
mod block;
mod closure;
mod control;
mod expr;
mod flow;
mod format;
mod opaque;
mod pattern;
mod place;
mod receiver;
mod scan;
mod std_macros;
mod twin;

pub use block::{take_items, typed_result};
pub use twin::Checks;

use crate::ir::{
    self, Access, Expr, Key, Kind, Origin, Shape, Storage, Tail, Use, UseId, Var, VarId,
};
use crate::options::Options;
use crate::signature::Parameter;
use crate::tokens::{expansion_of, has_placeholder, unraw};
use flow::{Event, Flow};
use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use std::collections::HashMap;
use std::fmt::Display;

/// Where an expression stands.
#[derive(Clone, Copy, Default)]
struct Spot {
    /// Its value is the function's.
    is_tail: bool,
    /// The operand of a `&` here lives to the end of the enclosing block.
    is_extending: bool,
}

const PLAIN: Spot = Spot { is_tail: false, is_extending: false };

/// The expansion that declared a name, and its variable.
type Meaning = (Option<u32>, Option<VarId>);

struct Resolver<'a> {
    options: &'a Options,
    value_type: Option<TokenStream>,
    vars: Vec<Var>,
    uses: Vec<Use>,
    /// For each use, its path up to the first index.
    paths: Vec<Vec<ir::PathStep>>,
    points: Vec<ir::Point>,
    flow: Flow,
    /// For each spelling, the variables in scope with their expansions, innermost last.
    /// `None` is an item that hides those before it.
    names: HashMap<String, Vec<Meaning>>,
    scope: Vec<(String, Option<VarId>)>,
    /// The variables that each `macro_rules!` of the body can see and names.
    local_macros: Vec<(String, Vec<VarId>)>,
    /// The names of those that may jump to a label.
    jumping_macros: Vec<Ident>,
    targets: Vec<control::Target>,
    closure_depth: usize,
    /// For the outermost closure.
    first_var_in_closure: VarId,
    is_in_method_argument: bool,
    /// The current statement suspends, or its temporaries are extended over a suspension.
    may_hold: bool,
    /// Names that are probably variables from around a block.
    free: Vec<Ident>,
    /// The variables from around a block, while the twin uses them as they are.
    inherited: Vec<VarId>,
    /// The uses in closures that the twin is ready to see as undecided calls.
    consumable: Vec<UseId>,
    has_opaque_value: bool,
    has_native_exits: bool,
    checks: Checks,
    errors: Option<syn::Error>,
}

pub fn resolve(
    parameters: &[Parameter],
    body: &mut syn::Block,
    value: Option<&syn::Type>,
    options: &Options,
) -> syn::Result<(ir::Function, Checks)> {
    let mut resolver = Resolver::new(options, value);
    let body = resolver.function(parameters, body);
    let Resolver {
        mut vars,
        mut uses,
        mut points,
        flow,
        value_type,
        has_native_exits,
        checks,
        errors,
        ..
    } = resolver;
    if let Some(errors) = errors {
        return Err(errors);
    }
    flow.analyse(&mut vars, &mut uses, &mut points);
    let (is_local, layout) = (options.is_local, ir::Layout::All(Vec::new()));
    Ok((
        ir::Function {
            vars,
            uses,
            points,
            body,
            value_type,
            has_native_exits,
            is_local,
            ends_in_closure: false,
            undecided: Default::default(),
            layout,
        },
        checks,
    ))
}

/// The variables that a block uses from around it.
pub fn free_variables(body: &syn::Block) -> Vec<Ident> {
    let options = Options::default();
    let mut resolver = Resolver::new(&options, None);
    resolver.function(&[], &mut body.clone());
    resolver.free
}

impl<'a> Resolver<'a> {
    fn new(options: &'a Options, value: Option<&syn::Type>) -> Self {
        Self {
            options,
            value_type: value.map(ToTokens::to_token_stream),
            vars: Vec::new(),
            uses: Vec::new(),
            paths: Vec::new(),
            points: Vec::new(),
            flow: Flow::default(),
            names: HashMap::new(),
            scope: Vec::new(),
            local_macros: Vec::new(),
            jumping_macros: Vec::new(),
            targets: Vec::new(),
            closure_depth: 0,
            first_var_in_closure: 0,
            is_in_method_argument: false,
            may_hold: false,
            free: Vec::new(),
            inherited: Vec::new(),
            consumable: Vec::new(),
            has_opaque_value: value.is_some_and(has_placeholder),
            has_native_exits: false,
            checks: Checks::default(),
            errors: None,
        }
    }

    fn error(&mut self, span: Span, message: impl Display) {
        let error = syn::Error::new(span, message);
        match &mut self.errors {
            Some(errors) => errors.combine(error),
            None => self.errors = Some(error),
        }
    }

    /// Builds a node, and gives it the suspension points that were numbered meanwhile.
    fn node(&mut self, build: impl FnOnce(&mut Self) -> Kind) -> Expr {
        let first = self.next_point();
        let kind = build(self);
        Expr { kind, points: self.points_since(first) }
    }

    fn next_point(&self) -> u16 {
        self.points.len() as u16 + 1
    }

    fn points_since(&self, first: u16) -> ir::Points {
        ir::spanning(std::iter::once(first..self.next_point()))
    }

    fn add_point(&mut self, span: Span, tail: Tail) -> u16 {
        if self.next_point() == u16::MAX {
            self.error(span, "a cps function can have at most 65534 awaits");
            return 1;
        }
        self.flow.add(Event::Suspend(self.points.len()));
        self.points.push(ir::Point { span, tail, parameters: Vec::new() });
        self.next_point() - 1
    }

    /// Runs `build` in a scope for names.
    fn scoped<R>(&mut self, build: impl FnOnce(&mut Self) -> R) -> R {
        let (variables, macros) = (self.scope.len(), self.local_macros.len());
        let result = build(self);
        for (spelling, var) in self.scope.split_off(variables) {
            self.names.get_mut(&spelling).and_then(Vec::pop);
            var.inspect(|&var| self.flow.end_scope(var));
        }
        self.local_macros.truncate(macros);
        result
    }

    fn declare(&mut self, name: &Ident, is_mut: bool, crosses: bool) -> VarId {
        let var = self.vars.len();
        let storage = if crosses { Storage::Undecided } else { Storage::Native };
        self.vars.push(Var { is_mut, ..Var::new(runnable_name(name), Origin::Variable, storage) });
        self.names.entry(unraw(name)).or_default().push((expansion_of(name.span()), Some(var)));
        self.scope.push((unraw(name), Some(var)));
        self.flow.declare(var);
        var
    }

    fn lookup(&self, name: &Ident) -> Option<VarId> {
        let candidates = self.names.get(&unraw(name))?;
        let expansion = expansion_of(name.span());
        let exact = candidates
            .iter()
            .rfind(|(declared_in, var)| *declared_in == expansion || var.is_none());
        // What a user has written cannot see the variables of a macro.
        exact.or(candidates.last().filter(|_| expansion != Some(0)))?.1
    }

    /// Like `lookup`, for a use. If the expansions differ, the twin checks that the name reaches.
    fn variable(&mut self, name: &Ident) -> Option<VarId> {
        let var = self.lookup(name)?;
        let declared = &self.vars[var].name;
        if expansion_of(declared.span()) != expansion_of(name.span()) && name != "self" {
            self.checks
                .inner
                .extend(code!({ let #declared = __cpc::Local; let __cpc::Local = #name; }));
        }
        Some(var)
    }

    fn hide(&mut self, name: &Ident) {
        if let Some(candidates) = self.names.get_mut(&unraw(name)) {
            candidates.push((None, None));
            self.scope.push((unraw(name), None));
        }
    }

    /// A slot has no name. Nor has a native variable, inside a closure that is passed its captures.
    fn may_lose_its_name(&self, var: VarId) -> bool {
        self.vars[var].is_slot()
            || self.closure_depth > 0
                && var < self.first_var_in_closure
                && self.is_in_method_argument
    }

    fn note_free(&mut self, name: &Ident) {
        let is_same = |known: &Ident| {
            known == name && expansion_of(known.span()) == expansion_of(name.span())
        };
        if crate::tokens::case_of(name) == crate::tokens::Case::Lower
            && !self.free.iter().any(is_same)
        {
            self.free.push(name.clone());
        }
    }

    fn add_use(&mut self, var: VarId, access: Access, path: Vec<ir::PathStep>) -> UseId {
        let key = Key::of(&path);
        // A closure runs at some later time, so what it assigns to must stay.
        let access = if access == Access::Assign && self.closure_depth > 0 {
            Access::Borrow
        } else {
            access
        };
        // What a pattern needs is added later.
        let needs = if matches!(access, Access::Mention | Access::Destructure) {
            Vec::new()
        } else {
            vec![key.clone()]
        };
        self.flow.add(Event::Use { usage: self.uses.len(), is_in_closure: self.closure_depth > 0 });
        self.uses.push(Use {
            var,
            access,
            key,
            needs,
            movable: Vec::new(),
            spared: Vec::new(),
            may_move: false,
            followers: Vec::new(),
            is_refill: false,
            may_precede: 0..0,
            is_callee: false,
            is_likely_move: false,
            keeps_box: false,
            is_final: false,
        });
        self.paths.push(path);
        self.uses.len() - 1
    }
}

/// The code that runs is a closure, which cannot declare `self`.
fn runnable_name(name: &Ident) -> Ident {
    if name == "self" { Ident::new("__self", name.span()) } else { name.clone() }
}

fn is_box_type(ty: &syn::Type) -> bool {
    matches!(ty, syn::Type::Path(ty) if ty.path.segments.last().is_some_and(|last| last.ident == "Box"))
}

fn shape_of(ty: &syn::Type) -> Shape {
    const SCALARS: [&str; 16] = [
        "u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "i128", "isize",
        "f32", "f64", "bool", "char",
    ];
    match ty {
        syn::Type::Reference(reference) if reference.mutability.is_some() => Shape::MutRef,
        syn::Type::Reference(_) => Shape::SharedRef,
        syn::Type::Path(ty) if SCALARS.iter().any(|scalar| ty.path.is_ident(scalar)) => {
            Shape::Scalar
        }
        syn::Type::Group(group) => shape_of(&group.elem),
        _ => Shape::Unknown,
    }
}
