//! The types that generated programs use. `support/vocabulary.rs` defines the ones outside `std`.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ty {
    Unit,
    Int,
    Bool,
    Text,
    /// The value that logs its drop.
    D,
    Pair,
    Tuple,
    Nested,
    Array,
    Boxed,
    /// A pointer whose `Deref` logs.
    Smart,
    BoxedPair,
    Option,
    Result,
    Shape,
    /// Vectors have at least two elements, so that `% 2` makes any index valid.
    Items,
    Numbers,
    /// A `usize -> usize` closure, and the access that calling it takes.
    Closure(Access),
    /// Borrows a value and reads it when dropped, so the borrow cannot end early.
    Watch,
}

/// What an operation does to a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Read,
    Write,
    Move,
    /// Unlike the others, this is allowed on a place that has been moved from.
    Assign,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mutability {
    Shared,
    Mutable,
}

/// A field name, a tuple index or [`DEREF`].
pub type Step = &'static str;

pub const DEREF: Step = "*";

impl Ty {
    /// The types that have a name and a literal, with how often each is chosen.
    pub const DATA: &[(u32, Ty)] = &[
        (12, Ty::D),
        (5, Ty::Int),
        (1, Ty::Bool),
        (1, Ty::Text),
        (4, Ty::Pair),
        (2, Ty::Tuple),
        (1, Ty::Nested),
        (1, Ty::Array),
        (2, Ty::Boxed),
        (3, Ty::Smart),
        (1, Ty::BoxedPair),
        (3, Ty::Option),
        (1, Ty::Result),
        (2, Ty::Shape),
        (2, Ty::Items),
        (1, Ty::Numbers),
    ];

    /// The types that a pattern can fail to match.
    pub const REFUTABLE: &[(u32, Ty)] =
        &[(4, Ty::Option), (2, Ty::Result), (4, Ty::Shape), (1, Ty::Int), (1, Ty::Pair)];

    pub fn is_data(self) -> bool {
        !matches!(self, Ty::Unit | Ty::Closure(_) | Ty::Watch)
    }

    pub fn is_refutable(self) -> bool {
        Ty::REFUTABLE.iter().any(|&(_, ty)| ty == self)
    }

    /// The access that using a place of this type by value takes.
    pub fn by_value(self) -> Access {
        if matches!(self, Ty::Int | Ty::Bool) { Access::Read } else { Access::Move }
    }

    /// The parts that can be moved, borrowed and assigned on their own.
    pub fn parts(self) -> &'static [(Step, Ty)] {
        match self {
            Ty::Pair => &[("left", Ty::D), ("right", Ty::D), ("count", Ty::Int)],
            Ty::Tuple => &[("0", Ty::D), ("1", Ty::D)],
            Ty::Nested => &[("0", Ty::Pair), ("1", Ty::Option)],
            Ty::Boxed => &[(DEREF, Ty::D)],
            Ty::BoxedPair => &[(DEREF, Ty::Pair)],
            _ => &[],
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Ty::Unit => "()",
            Ty::Int => "usize",
            Ty::Bool => "bool",
            Ty::Text => "String",
            Ty::D => "D",
            Ty::Pair => "Pair",
            Ty::Tuple => "(D, D)",
            Ty::Nested => "(Pair, Option<D>)",
            Ty::Array => "[D; 2]",
            Ty::Boxed => "Box<D>",
            Ty::Smart => "Smart",
            Ty::BoxedPair => "Box<Pair>",
            Ty::Option => "Option<D>",
            Ty::Result => "Result<D, D>",
            Ty::Shape => "Shape",
            Ty::Items => "Vec<D>",
            Ty::Numbers => "Vec<usize>",
            Ty::Closure(_) | Ty::Watch => "_",
        }
    }

    /// A short expression of this type. `tag` tells its drops from the others in a trace.
    pub fn literal(self, tag: usize) -> String {
        let two = format!("d(\"a{tag}\"), d(\"b{tag}\")");
        match self {
            Ty::Unit => "()".into(),
            Ty::Int => (tag % 5).to_string(),
            Ty::Bool => tag.is_multiple_of(2).to_string(),
            Ty::Text => "String::new()".into(),
            Ty::D => format!("d(\"d{tag}\")"),
            Ty::Pair => format!("pair({tag})"),
            Ty::Tuple => format!("({two})"),
            Ty::Nested => format!("(pair({tag}), {})", Ty::Option.literal(tag)),
            Ty::Array => format!("[{two}]"),
            Ty::Boxed => format!("Box::new({})", Ty::D.literal(tag)),
            Ty::Smart => format!("Smart({})", Ty::D.literal(tag)),
            Ty::BoxedPair => format!("Box::new(pair({tag}))"),
            Ty::Option => format!("Some({})", Ty::D.literal(tag)),
            Ty::Result => format!("ok({})", Ty::D.literal(tag)),
            Ty::Shape => format!("Shape::Both({two})"),
            Ty::Items => format!("vec![{two}]"),
            Ty::Numbers => "vec![1, 2]".into(),
            Ty::Closure(_) => "(|n: usize| n)".into(),
            Ty::Watch => unreachable!("a watch is only ever made from a place"),
        }
    }
}

impl Mutability {
    pub fn access(self) -> Access {
        match self {
            Mutability::Shared => Access::Read,
            Mutability::Mutable => Access::Write,
        }
    }

    pub fn operator(self) -> &'static str {
        match self {
            Mutability::Shared => "&",
            Mutability::Mutable => "&mut ",
        }
    }
}
