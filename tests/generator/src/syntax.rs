//! A program as a tree of text with holes: just enough structure to print it and to shrink it.

use crate::types::Ty;
use std::fmt;

/// A generated source file that defines `#[cps] fn case()`. `Display` prints it.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) root: Node,
    /// The variants of `Shape` stand without their path.
    pub(crate) imports_variants: bool,
}

#[derive(Clone, Debug)]
pub struct Node {
    /// Unique in a program, and unchanged by shrinking.
    pub id: usize,
    pub role: Role,
    pub precedence: Precedence,
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug)]
pub enum Part {
    Text(String),
    /// The node gets parentheses if it binds more loosely than this.
    Hole(Precedence, Node),
}

/// What the shrinker may do with a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Value(Ty),
    Reference(Ty),
    Statement,
    /// Braces around statements and, perhaps, a value.
    Block,
    /// A function, match arm, guard or the like, which the grammar can do without.
    Optional,
    /// A parameter or one of its arguments. Those with the same key are removed together.
    Parameter(usize),
    Fixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    /// Can be followed by `.await`.
    Tight,
    Operator,
    /// `&&` and `||`.
    Lazy,
    /// Has braces outside any parentheses.
    Braced,
}

impl Node {
    /// Fills the holes of `template` with `children`. `$t`, `$o` and `$l` take a node up to
    /// that [`Precedence`] without parentheses, and `$a` takes any.
    pub fn new(
        role: Role,
        precedence: Precedence,
        template: &str,
        children: impl IntoIterator<Item = Node>,
    ) -> Node {
        let mut children = children.into_iter();
        let mut pieces = template.split('$');
        let mut parts = vec![Part::Text(pieces.next().unwrap_or_default().into())];
        for piece in pieces {
            let (hole, text) = piece.split_at(1);
            let loosest = match hole {
                "t" => Precedence::Tight,
                "o" => Precedence::Operator,
                "l" => Precedence::Lazy,
                "a" => Precedence::Braced,
                _ => panic!("unknown hole in `{template}`"),
            };
            let child = children.next().unwrap_or_else(|| panic!("unfilled hole in `{template}`"));
            parts.extend([Part::Hole(loosest, child), Part::Text(text.into())]);
        }
        assert!(children.next().is_none(), "too few holes in `{template}`");
        Node { id: 0, role, precedence, parts }
    }

    pub fn children(&self) -> impl Iterator<Item = &Node> {
        self.parts.iter().filter_map(|part| match part {
            Part::Text(_) => None,
            Part::Hole(_, child) => Some(child),
        })
    }

    pub fn children_mut(&mut self) -> impl Iterator<Item = &mut Node> {
        self.parts.iter_mut().filter_map(|part| match part {
            Part::Text(_) => None,
            Part::Hole(_, child) => Some(child),
        })
    }

    /// This node and all those below it, parents first.
    pub fn subtree(&self) -> Vec<&Node> {
        std::iter::once(self).chain(self.children().flat_map(Node::subtree)).collect()
    }

    /// The source text, without indentation.
    pub fn text(&self) -> String {
        if self.role == Role::Block {
            return self.block_text();
        }
        let print = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Hole(loosest, child) if child.precedence > *loosest => {
                format!("({})", child.text())
            }
            Part::Hole(_, child) => child.text(),
        };
        self.parts.iter().map(print).collect()
    }

    fn block_text(&self) -> String {
        let lines: Vec<_> = self.children().map(Node::text).filter(|l| !l.is_empty()).collect();
        match lines.as_slice() {
            [] => "{}".into(),
            [line] if line.len() < 50 && !line.contains('\n') => format!("{{ {line} }}"),
            _ => format!("{{\n{}\n}}", lines.join("\n")),
        }
    }

    fn number(&mut self, next: &mut usize) {
        self.id = *next;
        *next += 1;
        self.children_mut().for_each(|child| child.number(next));
    }
}

pub fn tight(ty: Ty, template: &str, children: impl IntoIterator<Item = Node>) -> Node {
    Node::new(Role::Value(ty), Precedence::Tight, template, children)
}

pub fn operator(ty: Ty, template: &str, children: impl IntoIterator<Item = Node>) -> Node {
    Node::new(Role::Value(ty), Precedence::Operator, template, children)
}

pub fn braced(ty: Ty, template: &str, children: impl IntoIterator<Item = Node>) -> Node {
    Node::new(Role::Value(ty), Precedence::Braced, template, children)
}

pub fn statement(template: &str, children: impl IntoIterator<Item = Node>) -> Node {
    Node::new(Role::Statement, Precedence::Tight, template, children)
}

pub fn optional(template: &str, children: impl IntoIterator<Item = Node>) -> Node {
    Node::new(Role::Optional, Precedence::Tight, template, children)
}

pub fn fixed(template: &str, children: impl IntoIterator<Item = Node>) -> Node {
    Node::new(Role::Fixed, Precedence::Tight, template, children)
}

pub fn sequence(children: Vec<Node>) -> Node {
    fixed(&"$a".repeat(children.len()), children)
}

pub fn block(children: Vec<Node>) -> Node {
    Node { role: Role::Block, precedence: Precedence::Braced, ..sequence(children) }
}

impl Program {
    pub(crate) fn new(functions: Vec<Node>, imports_variants: bool) -> Program {
        let mut root = sequence(functions);
        root.number(&mut 0);
        Program { root, imports_variants }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Every parameter carries its own comma, so that any of them can be removed.
        let text = self.root.text().replace(", )", ")");
        let text = if self.imports_variants { text.replace("Shape::", "") } else { text };
        let mut depth = 0;
        for line in text.lines() {
            depth -= usize::from(line.starts_with('}'));
            writeln!(f, "{}{line}", "    ".repeat(depth))?;
            depth += usize::from(line.ends_with('{'));
        }
        Ok(())
    }
}
