//! The ways to make a program smaller. Nothing here checks that the result compiles.

use crate::syntax::{Node, Program, Role, fixed, statement, tight};
use crate::types::Ty;
use std::cmp::Reverse;

/// Edits name nodes by id, so they can be combined and remembered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Edit {
    Remove(usize),
    RemoveParameter {
        key: usize,
    },
    /// Replaces a value by a literal of its type.
    Simplify(usize),
    /// Replaces a node by one from inside it.
    Hoist {
        outer: usize,
        inner: usize,
    },
}

/// Every edit that makes `program` shorter, with the largest saving first.
pub fn edits(program: &Program) -> Vec<Edit> {
    let mut found = Vec::new();
    for node in program.root.subtree() {
        let length = node.text().len();
        let own = match node.role {
            Role::Statement | Role::Optional | Role::Value(Ty::Unit) => Some(Edit::Remove(node.id)),
            Role::Value(_) => Some(Edit::Simplify(node.id)),
            Role::Parameter(key) => Some(Edit::RemoveParameter { key }),
            Role::Reference(_) | Role::Block | Role::Fixed => None,
        };
        let hoists = hoistable(node, node.role).into_iter();
        let hoists = hoists.map(|inner| Edit::Hoist { outer: node.id, inner });
        for edit in own.into_iter().chain(hoists) {
            let saving =
                edit.replacement(node).map_or(0, |n| length.saturating_sub(n.text().len()));
            if saving > 0 && !found.iter().any(|&(known, _)| known == edit) {
                found.push((edit, saving));
            }
        }
    }
    found.sort_by_key(|&(_, saving)| Reverse(saving));
    found.into_iter().map(|(edit, _)| edit).collect()
}

/// The nearest nodes below `node` that could stand where one with this `role` does.
fn hoistable(node: &Node, role: Role) -> Vec<usize> {
    let search = |child: &Node| match (role, child.role) {
        (Role::Value(_) | Role::Reference(_), inner) if inner == role => vec![child.id],
        (Role::Statement, Role::Statement) => vec![child.id],
        (Role::Statement, Role::Value(_) | Role::Block) => {
            [vec![child.id], hoistable(child, role)].concat()
        }
        (Role::Value(_) | Role::Reference(_) | Role::Statement, _) => hoistable(child, role),
        _ => Vec::new(),
    };
    node.children().flat_map(search).collect()
}

impl Edit {
    /// Does nothing if an earlier edit took away the nodes that this one names.
    pub fn apply(self, node: &mut Node) {
        match self.replacement(node) {
            Some(replacement) => *node = replacement,
            None => node.children_mut().for_each(|child| self.apply(child)),
        }
    }

    fn replacement(self, node: &Node) -> Option<Node> {
        let replacement = match (self, node.role) {
            (Edit::Remove(id), _) if id == node.id => fixed("", []),
            (Edit::RemoveParameter { key }, role) if role == Role::Parameter(key) => fixed("", []),
            (Edit::Simplify(id), Role::Value(ty)) if id == node.id => {
                tight(ty, &ty.literal(id), [])
            }
            (Edit::Hoist { outer, inner }, _) if outer == node.id => {
                let inner = node.subtree().into_iter().find(|below| below.id == inner)?.clone();
                match inner.role {
                    role if role == node.role => return Some(inner),
                    Role::Block => statement("$a;", [inner]),
                    _ => statement("$l;", [inner]),
                }
            }
            _ => return None,
        };
        Some(Node { id: node.id, ..replacement })
    }
}
