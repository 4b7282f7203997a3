//! Each pass's invariant, checked on the functions of the comparison with `async fn`. Each check is
//! also run before its pass, to show that it can fail.

use super::{boxing, convert, lift, resolve, split};
use crate::ir::*;
use crate::options::Options;
use crate::signature::{self, Item};
use quote::ToTokens;
use std::collections::HashMap;
use syn::visit::Visit;

pub fn resolved(tokens: proc_macro2::TokenStream) -> Function {
    let Item { mut signature, body, .. } = Item::parse(tokens).unwrap();
    let (options, mut body) =
        (Options::default(), crate::expand::parse_body(&body.unwrap()).unwrap().1);
    let (parameters, value) =
        (signature::take_parameters(&mut signature), signature::value_type(&signature, &options));
    resolve::take_items(&mut body);
    resolve::resolve(&parameters, &mut body, Some(&value), &options).unwrap().0
}

/// The corpus after this many of the passes that follow resolve.
fn corpus(passes: usize) -> Vec<(String, Function)> {
    struct Functions(Vec<proc_macro2::TokenStream>);
    impl Visit<'_> for Functions {
        fn visit_item_fn(&mut self, item: &syn::ItemFn) {
            self.0.extend((!item.attrs.is_empty()).then(|| item.to_token_stream()));
        }
        fn visit_impl_item_fn(&mut self, item: &syn::ImplItemFn) {
            self.0.extend((!item.attrs.is_empty()).then(|| item.to_token_stream()));
        }
    }
    let mut corpus = Vec::new();
    for entry in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../generator/cases")).unwrap()
    {
        let (path, mut functions) = (entry.unwrap().path(), Functions(Vec::new()));
        functions.visit_file(&syn::parse_file(&std::fs::read_to_string(&path).unwrap()).unwrap());
        for mut function in functions.0.into_iter().map(resolved) {
            let later: [fn(&mut Function); 3] =
                [|f| boxing::box_variables(f).unwrap(), |f| split::split(f).unwrap(), lift::lift];
            later[..passes].iter().for_each(|pass| pass(&mut function));
            corpus.push((path.display().to_string(), function));
        }
    }
    assert!(corpus.len() > 150);
    corpus
}

fn holds_only_after(passes: usize, check: fn(&mut Function) -> bool) {
    for (path, mut function) in corpus(passes) {
        assert!(check(&mut function), "{path}");
    }
    assert!(!corpus(passes - 1).iter_mut().all(|(_, function)| check(function)));
}

fn all_nodes(expr: &mut Expr, check: &mut dyn FnMut(&mut Expr) -> bool) -> bool {
    let mut holds = check(expr);
    expr.for_each_child(|child| holds &= all_nodes(child, check));
    holds
}

/// `scope` holds the visible variables, innermost last.
fn uses_name_their_binding(expr: &mut Expr, vars: &[Var], scope: &mut Vec<VarId>) -> bool {
    let is_visible = |part: Part<'_>, scope: &mut Vec<VarId>| match part {
        Part::Expr(child) => uses_name_their_binding(child, vars, scope),
        // A macro may name a variable that was visible at its definition.
        Part::Uses(var) => scope.contains(&var),
    };
    let bound =
        |pattern: &Pattern| pattern.bindings.iter().map(|binding| binding.var).collect::<Vec<_>>();
    let (outer, mut holds) = (scope.len(), true);
    match &mut expr.kind {
        Kind::Read(place)
            if place.steps.is_empty()
                && let Root::Var { var, name, .. } = &place.root =>
        {
            holds = scope.iter().rfind(|&&other| vars[other].name == *name) == Some(var);
        }
        Kind::Block(block) => {
            for statement in &mut block.statements {
                match statement {
                    Statement::Item(_) => {}
                    Statement::Expr { expr, .. } => holds &= is_visible(Part::Expr(expr), scope),
                    Statement::Let(local) => {
                        local.test.scrutinee.visit(&mut |part| holds &= is_visible(part, scope));
                        holds &= local
                            .otherwise
                            .iter_mut()
                            .all(|otherwise| is_visible(Part::Expr(otherwise), scope));
                        holds &= bound(&local.test.pattern)
                            .iter()
                            .all(|&var| vars[var].is_slot() == local.is_followed);
                        scope.extend(bound(&local.test.pattern));
                    }
                }
            }
            holds &= block.tail.iter_mut().all(|tail| is_visible(Part::Expr(tail), scope));
        }
        Kind::Match(matching) => {
            matching.scrutinee.visit(&mut |part| holds &= is_visible(part, scope));
            for arm in &mut matching.arms {
                holds &= bound(&arm.pattern)
                    .iter()
                    .all(|&var| vars[var].is_slot() == arm.body.suspends());
                scope.extend(bound(&arm.pattern));
                holds &= is_visible(Part::Expr(&mut arm.body), scope);
                scope.truncate(outer);
            }
        }
        Kind::Branch(branch) => {
            for condition in &mut branch.conditions {
                match condition {
                    Condition::Bool(value) => holds &= is_visible(Part::Expr(value), scope),
                    Condition::Let(test) => {
                        test.scrutinee.visit(&mut |part| holds &= is_visible(part, scope));
                        scope.extend(bound(&test.pattern));
                    }
                }
            }
            holds &= is_visible(Part::Expr(&mut branch.then), scope);
            scope.truncate(outer);
            holds &= branch
                .otherwise
                .iter_mut()
                .all(|otherwise| is_visible(Part::Expr(otherwise), scope));
        }
        // The bindings of a native `for` are in its tokens.
        Kind::Op(op)
            if (op.template)(&vec![code!(_); op.operands.len()])
                .into_iter()
                .any(|token| token.to_string() == "for") => {}
        _ => expr.visit(&mut |part| holds &= is_visible(part, scope)),
    }
    scope.truncate(outer);
    holds
}

#[test]
fn after_resolve_every_use_names_the_innermost_binding() {
    let check = |function: &mut Function| {
        uses_name_their_binding(&mut function.body, &function.vars, &mut Vec::new())
    };
    for (path, mut function) in corpus(0) {
        assert!(check(&mut function), "{path}");
    }
    let mut shadowing = resolved(code!(
        fn f(x: u8) -> u8 {
            let x = 1;
            g().await;
            x
        }
    ));
    all_nodes(&mut shadowing.body, &mut |expr| {
        if let Kind::Read(place) = &mut expr.kind
            && let Root::Var { var, .. } = &mut place.root
        {
            *var = 0;
        }
        true
    });
    assert!(!check(&mut shadowing));
}

#[test]
fn after_box_no_variable_that_may_be_lifted_is_extruded() {
    holds_only_after(1, |Function { body, vars, .. }| {
        let stays_put = |place: &Place| {
            place.var().map(|var| &vars[var]).is_none_or(|var| {
                let is_through_reference = matches!(var.shape, Shape::SharedRef | Shape::MutRef)
                    && !place.steps.is_empty();
                let is_copied = place.access == Access::Receiver && var.is_constant_copy();
                matches!(var.storage, Storage::Native | Storage::Boxed)
                    || is_through_reference
                    || is_copied
            })
        };
        all_nodes(body, &mut |expr| {
            match &expr.kind {
            Kind::Invoke(invoke) => stays_put(&invoke.receiver),
            Kind::Op(op) => op.operands.iter().all(|operand| !matches!(operand, Operand::Place(place) if place.access == Access::Borrow && !stays_put(place))),
            Kind::Closure(closure) => closure.is_move || closure.captures.iter().all(|capture| vars[capture.var].storage != Storage::Undecided),
            _ => true,
        }
        })
    });
}

#[test]
fn after_split_no_operand_is_pending_at_a_suspension() {
    holds_only_after(2, |function| {
        all_nodes(&mut function.body, &mut |expr| {
            let has_operands = match &expr.kind {
                Kind::Op(_)
                | Kind::Invoke(_)
                | Kind::Update(_)
                | Kind::Read(_)
                | Kind::Assign(..) => true,
                Kind::Compound(compound) => compound.sides.is_none(),
                _ => false,
            };
            let (mut is_pending, mut holds) = (false, true);
            expr.visit(&mut |part| match part {
                Part::Expr(child) => {
                    holds &= !(is_pending && child.suspends());
                    is_pending |= !split::is_inert_value(child);
                }
                // Naming a slot evaluates nothing.
                Part::Uses(_) => {}
            });
            holds || !has_operands
        })
    });
}

/// For each slot, how many points come before its first and before its last use.
fn note_uses(expr: &mut Expr, passed: &mut usize, spans: &mut HashMap<VarId, (usize, usize)>) {
    expr.visit(&mut |part| match part {
        Part::Expr(child) => note_uses(child, passed, spans),
        Part::Uses(var) => spans.entry(var).or_insert((*passed, 0)).1 = *passed,
    });
    *passed += usize::from(matches!(expr.kind, Kind::Await { .. }));
}

/// How many of `slots` the layout holds. `None` if two of them would share memory.
fn count_apart(layout: &Layout, slots: &[VarId]) -> Option<usize> {
    let counts = |parts: &[Layout]| {
        parts.iter().map(|part| count_apart(part, slots)).collect::<Option<Vec<_>>>()
    };
    match layout {
        Layout::Slot(slot) => Some(usize::from(slots.contains(slot))),
        Layout::All(parts) => Some(counts(parts)?.iter().sum()),
        Layout::Any(parts) => counts(parts)
            .filter(|counts| counts.iter().filter(|&&count| count > 0).count() <= 1)
            .map(|counts| counts.iter().sum()),
    }
}

#[test]
fn after_lift_no_segment_has_a_free_variable() {
    holds_only_after(3, |function| {
        let mut spans = HashMap::new();
        note_uses(&mut function.body, &mut 0, &mut spans);
        let is_carried = |(var, (first, last)): (&VarId, &(usize, usize))| {
            !function.vars[*var].is_slot()
                || function.points[*first..*last].iter().all(|point| point.parameters.contains(var))
        };
        let has_room = |point: &Point| {
            count_apart(&function.layout, &point.parameters) == Some(point.parameters.len())
        };
        spans.iter().all(is_carried) && function.points.iter().all(has_room)
    });
}

#[test]
fn after_convert_each_point_is_pushed_in_one_place_and_filled_in_the_same() {
    for (path, function) in corpus(3) {
        let tokens = convert::convert(&function);
        let code: String = tokens.to_string().split_whitespace().collect();
        assert_eq!(code.matches("caller.resume(&mutat)").count(), function.points.len(), "{path}");
        for point in 1..=function.points.len() {
            let starts =
                code.matches(&format!("matchifat<{point}{{caller.start(call{point},")).count();
            let pushes =
                [format!("exit.suspend(at,{point})"), format!("exit.suspend_in_tail(at,{point},")];
            assert_eq!(
                (starts, pushes.iter().map(|push| code.matches(push).count()).sum()),
                (1, 1),
                "{path}"
            );
        }
        let has_async =
            crate::tokens::contains_ident(tokens, &|word| word == "async" || word == "await");
        let is_written = std::fs::read_to_string(&path).unwrap().contains("async");
        assert!(is_written || !has_async, "{path}");
    }
}
