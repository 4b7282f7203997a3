//! rustc 1.95 miscompiles `async` code that holds an array's index across an `.await`, as in
//! `grid[row][f().await]`: the index is lost. A pinned body is such code, so it must hold none.

use crate::ir::*;
use crate::tokens::hidden;
use quote::ToTokens;

fn root_of(node: &Node) -> Option<UseId> {
    if let Kind::Step | Kind::Parentheses = node.kind {
        root_of(&node.parts[0])
    } else {
        node.root()
    }
}

fn is_indexed(node: &Node) -> bool {
    matches!(node.kind, Kind::Step | Kind::Parentheses)
        && (node.parts.len() == 2 || is_indexed(&node.parts[0]))
}

fn names(node: &Node, var: VarId, facts: &Facts) -> bool {
    matches!(node.kind, Kind::Root(usage) if facts.uses[usage].var == var)
        || node.parts.iter().any(|part| names(part, var, facts))
}

/// `is_shared` says how the place is used, if syntax shows that.
pub fn release_indices(place: &mut Node, is_shared: Option<bool>, facts: &mut Facts) {
    if !matches!(place.kind, Kind::Step | Kind::Parentheses) {
        return;
    }
    let root = root_of(place).map(|usage| facts.uses[usage].var);
    if let [base, index] = &place.parts[..]
        && index.suspends()
        && is_indexed(base)
    {
        // Borrowing the base is what Rust does by itself for every type but an array or a slice.
        let conflicts =
            is_shared == Some(false) && root.is_some_and(|var| names(index, var, facts));
        let Some(is_shared) = is_shared.filter(|_| !conflicts) else {
            return evaluate_first(place, facts);
        };
        release_indices(&mut place.parts[0], Some(is_shared), facts);
        let (mutability, hole) = ((!is_shared).then(|| code!(mut)), hole());
        let base = place.parts.remove(0);
        return place
            .parts
            .insert(0, Node::new(Kind::Plain, code!((*&#mutability #hole)), vec![base]));
    }
    release_indices(&mut place.parts[0], is_shared, facts);
}

/// Evaluates all the indices before the first is applied.
fn evaluate_first(place: &mut Node, facts: &mut Facts) {
    let (mut indices, mut base) = (Vec::new(), place);
    while let Node { kind: Kind::Step | Kind::Parentheses, parts, .. } = base {
        let (inner, index) = parts.split_first_mut().expect("a step has a base");
        // A collection's own index is applied by a call, and so is not held.
        let is_called =
            inner.root().is_some_and(|usage| facts.var_of(usage).shape == Shape::Collection);
        indices.extend(index.first_mut().filter(|_| !is_called));
        base = inner;
    }
    let (mut names, mut values) = (Vec::new(), Vec::new());
    for index in indices.iter_mut().rev() {
        let name = hidden("index", facts.indices.len());
        facts.indices.push(name.clone());
        values.push(std::mem::replace(*index, Node::leaf(Kind::Plain, name.to_token_stream())));
        names.push(name);
    }
    let (first, hole) = (&names[0], hole());
    *indices.pop().expect("one index suspends") =
        Node::new(Kind::Plain, code!(((#(#names = #hole),*), #first).1), values);
}
