//! The tree that the passes share. It keeps the user's control flow and tokens, and makes explicit
//! what rustc leaves implicit: places, temporaries and their scopes.

mod accessors;
mod path;
mod walk;

pub use accessors::spanning;
pub use path::{Key, PathStep};
pub use walk::Part;

use proc_macro2::{Ident, Span, TokenStream};
use std::collections::HashSet;
use std::ops::Range;
use std::rc::Rc;

pub type VarId = usize;
pub type UseId = usize;
pub type CallId = usize;

/// Suspension points are numbered from 1 in the order of evaluation, so a subtree has a range.
pub type Points = Range<u16>;

/// Puts printed operands back between the user's own tokens.
pub type Template = Rc<dyn Fn(&[TokenStream]) -> TokenStream>;

pub struct Function {
    pub vars: Vec<Var>,
    pub uses: Vec<Use>,
    pub points: Vec<Point>,
    pub body: Expr,
    /// The type that `return` checks against, where it can be written.
    pub value_type: Option<TokenStream>,
    /// Whether `?` or a macro may return without the macro seeing it.
    pub has_native_exits: bool,
    pub is_local: bool,
    /// The value is a closure that gets its signature from the function's type.
    pub ends_in_closure: bool,
    /// Set by box.
    pub undecided: HashSet<Undecided>,
    /// Set by lift.
    pub layout: Layout,
}

/// Where only rustc knows whether something is moved.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Undecided {
    Call(CallId),
    InClosure(UseId),
}

pub struct Point {
    pub span: Span,
    pub tail: Tail,
    /// Set by lift: the variables of the frame that resumes here.
    pub parameters: Vec<VarId>,
}

#[derive(Clone, PartialEq)]
pub enum Tail {
    No,
    IfPossible,
    /// The variables that are known to be gone here.
    Demanded(Vec<VarId>),
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Storage {
    /// An ordinary local. No suspension comes while it is in scope.
    Native,
    /// A slot, of a kind that is not chosen yet.
    Undecided,
    /// A slot on the native stack, which is empty at every suspension.
    Transient,
    /// A slot that moves into the frame at a suspension.
    Lifted,
    /// A slot at a fixed address in the frame.
    Boxed,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Origin {
    Variable,
    Temporary,
    Operand,
}

/// What a written type or a literal says of a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Unknown,
    Scalar,
    /// A scalar by its first value. Unlike a written one, it stays in place for methods and macros.
    Literal,
    SharedRef,
    MutRef,
}

pub struct Var {
    pub name: Ident,
    pub origin: Origin,
    pub storage: Storage,
    pub shape: Shape,
    pub is_mut: bool,
    /// Its written type or its first value shows that it is a `Box`.
    pub is_box: bool,
    /// It has a written type or is made as a struct, so an unknown shape is not a reference.
    pub is_owner: bool,
    /// A `for` binds it.
    pub is_item: bool,
    /// Its first value is a borrow.
    pub is_borrow: bool,
    /// Its one use is a call of it, which runs at most once.
    pub is_called_once: bool,
    /// Every path moves or copies it before it can suspend, and none uses it afterwards.
    pub is_spent_early: bool,
    /// It may be given a borrow of a native variable that is declared after it.
    pub may_borrow_later: bool,
    /// A pattern may empty it, and yet leave a part that it has only copied borrowed.
    pub is_emptied_by_pattern: bool,
    /// It also has a native variable of its own name, which macros borrow it in.
    pub is_lent: bool,
    /// The ways in which a part of it may be moved out. Set by box.
    pub sites: Vec<Site>,
}

impl Var {
    pub fn new(name: Ident, origin: Origin, storage: Storage) -> Self {
        let shape = Shape::Unknown;
        Self {
            name,
            origin,
            storage,
            shape,
            is_mut: false,
            is_box: false,
            is_owner: false,
            is_item: false,
            is_borrow: false,
            is_called_once: false,
            is_spent_early: false,
            may_borrow_later: false,
            is_emptied_by_pattern: false,
            is_lent: false,
            sites: Vec::new(),
        }
    }

    pub fn is_slot(&self) -> bool {
        self.storage != Storage::Native
    }

    pub fn is_copy(&self) -> bool {
        matches!(self.shape, Shape::Scalar | Shape::Literal | Shape::SharedRef)
    }

    pub fn may_need_drop(&self) -> bool {
        self.shape == Shape::Unknown
    }

    /// Whether a copy of it is as good as the variable.
    pub fn is_constant_copy(&self) -> bool {
        matches!(self.shape, Shape::Scalar | Shape::SharedRef) && !self.is_mut
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Access {
    /// By value: a move, a copy or a reborrow.
    Read,
    /// Borrowed, in a way that cannot escape.
    Inspect,
    Borrow,
    /// A method's receiver or a callee: moved or borrowed.
    Receiver,
    Assign,
    /// A pattern's scrutinee, or the base of a struct update: parts may be moved.
    Destructure,
    /// Named but not used, as in `let _ = x`.
    Mention,
}

pub struct Use {
    pub var: VarId,
    pub access: Access,
    pub key: Key,
    /// The parts that must be there. For most uses, just `key`.
    pub needs: Vec<Key>,
    /// Those of them that a pattern or `..base` may move.
    pub movable: Vec<Key>,
    /// The fields that a struct update does not take.
    pub spared: Vec<Key>,
    /// No later use shows that this one leaves the place intact.
    pub may_move: bool,
    /// For a use that may move, those that can come after it while the place is still not refilled.
    pub followers: Vec<UseId>,
    /// It assigns to a part of what a pattern or a struct update may have moved.
    pub is_refill: bool,
    /// Uses that are resolved before it and may yet run after it, on the right of `+=`.
    pub may_precede: Range<UseId>,
    pub is_callee: bool,
    /// In a closure, it looks like a move.
    pub is_likely_move: bool,
    /// It is a box as a receiver, and `*variable = ..` may follow the call.
    pub keeps_box: bool,
    /// No use of the variable and no suspension can follow.
    pub is_final: bool,
}

/// A place where a part of a slot may be moved out. It has a flag, and the slot's drop replays it.
#[derive(Clone)]
pub struct Site {
    pub uses: Vec<UseId>,
    pub path: Vec<PathStep>,
    pub how: Move,
}

#[derive(Clone)]
pub enum Move {
    Read,
    Receiver,
    /// A method takes what a `Box` holds, and the box stays to be refilled.
    Contents,
    Pattern {
        pattern: Box<Pattern>,
        /// With alternatives and a guard, which match of the pattern was accepted.
        attempt: Option<usize>,
        /// The arms of one match share it.
        group: usize,
    },
    Update(TokenStream, Vec<syn::Member>),
    Capture,
}

/// How slots share a frame.
#[derive(Clone, Debug, PartialEq)]
pub enum Layout {
    Slot(VarId),
    /// Alive together.
    All(Vec<Layout>),
    /// Never alive together.
    Any(Vec<Layout>),
}

pub struct Expr {
    pub kind: Kind,
    pub points: Points,
}

pub enum Kind {
    /// Names no variable and has no effect on control flow.
    Tokens {
        tokens: TokenStream,
        is_inert: bool,
    },
    Read(Box<Place>),
    Op(Op),
    Invoke(Box<Invoke>),
    Update(Box<Update>),
    Assign(Box<Place>, TokenStream, Box<Expr>),
    Compound(Box<Compound>),
    Await {
        call: Box<Expr>,
        point: u16,
        start: Span,
    },
    Return(Span, Box<Expr>),
    /// A scope for temporaries. Box lists those that have slots.
    Scope(Box<Expr>, Vec<VarId>),
    Block(Block),
    Lazy(Box<Expr>, syn::BinOp, Box<Expr>),
    /// `if`, or `while` with its label.
    Branch(Box<Branch>),
    Match(Box<Match>),
    Closure(Box<Closure>),
    Macro(Box<Macro>),
    /// Made by split: operands are put in slots, and `then` takes them.
    Staged(Box<Staged>),
    /// Made by split: what a closure will capture, and whether by `move`.
    Captured(Box<Capture>, bool),
    Take {
        slot: VarId,
        is_typed_by_context: bool,
    },
}

/// Evaluates its operands from left to right, and then does something that the macro need not know.
pub struct Op {
    pub operands: Vec<Operand>,
    pub template: Template,
    pub typing: Typing,
}

/// Where the operands of an [`Op`] get their expected types from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Typing {
    Nowhere,
    Callee,
    /// The callee, and through it the context.
    Context,
    /// Like `Nowhere`, and the left operand is copied if it is a primitive.
    Comparison,
    /// `&constant`, which rustc is expected to promote.
    Promoted,
    /// `&Name` or `&Name(literals)`, which rustc promotes unless `Name` implements `Drop`.
    PromotedUnlessDrop,
    /// `pin!(value)`, whose temporary may get a slot.
    Pinned,
    /// Set by box: a `Promoted` whose borrow is held across a suspension.
    HeldConstant,
    /// `format_args!`, which borrows from native temporaries and so can have no slot.
    Arguments,
}

pub enum Operand {
    Value(Expr),
    Place(Place),
}

pub struct Place {
    pub root: Root,
    pub steps: Vec<Step>,
    pub access: Access,
    /// Set by box: the index in the root's `sites`.
    pub site: Option<usize>,
}

pub enum Root {
    Var {
        var: VarId,
        name: Ident,
        usage: Option<UseId>,
    },
    /// A static, a constant or a literal.
    Item(TokenStream),
    /// A temporary. `let` extends some to the end of its block.
    Value {
        value: Expr,
        is_extended: bool,
    },
    /// Made by box: a temporary in a slot.
    Temp(VarId, Expr),
}

pub enum Step {
    Path(PathStep),
    Index(Span, Expr),
}

/// A method call, or a call of something other than a plain function name.
pub struct Invoke {
    pub id: CallId,
    /// Its first token, and its parentheses.
    pub spans: [Span; 2],
    pub receiver: Place,
    pub arguments: Vec<Expr>,
    /// Takes the receiver, then the arguments.
    pub template: Template,
    /// Set by box: only rustc knows whether the receiver is moved.
    pub is_undecided: bool,
    /// Set by box: it is a scope for temporaries by itself.
    pub is_bare_scope: bool,
    /// Set by split, if the arguments suspend: where a moved receiver waits for them.
    pub aside: Option<VarId>,
}

/// `Path { members: values, ..base }`
pub struct Update {
    pub path: TokenStream,
    pub members: Vec<syn::Member>,
    pub values: Vec<Expr>,
    pub base: Place,
}

/// `target op= value`
pub struct Compound {
    pub target: Place,
    pub operator: syn::BinOp,
    pub value: Expr,
    /// Set by box and split if the order of the two sides matters: their slots and temporaries.
    pub sides: Option<[(VarId, Vec<VarId>); 2]>,
}

pub struct Block {
    /// A label, or `unsafe`.
    pub prefix: TokenStream,
    pub braces: Span,
    pub statements: Vec<Statement>,
    pub tail: Option<Box<Expr>>,
}

pub enum Statement {
    Item(TokenStream),
    Expr { expr: Expr, has_semicolon: bool },
    Let(Box<Let>),
}

pub struct Let {
    pub test: Test,
    pub ty: Option<TokenStream>,
    pub has_value: bool,
    pub otherwise: Option<Expr>,
    pub points: Points,
    /// A later statement of the block suspends.
    pub is_followed: bool,
    /// Set by box: the temporaries that last to the end of the block.
    pub extended: Vec<VarId>,
}

/// A pattern against a place, in `let` or `if let`.
pub struct Test {
    pub pattern: Pattern,
    pub scrutinee: Scrutinee,
    /// Set by box.
    pub temporaries: Vec<VarId>,
}

pub struct Scrutinee {
    pub place: Place,
    pub points: Points,
    /// Set by box: bindings may move out of a slot, so they are copied and their arm is flagged.
    pub is_copied_from: bool,
    /// Set by split.
    pub setups: Vec<Setup>,
}

#[derive(Clone)]
pub struct Pattern {
    pub pat: syn::Pat,
    pub bindings: Vec<Binding>,
    /// Capitalised names that are taken not to bind.
    pub assumed_constants: Vec<Ident>,
    /// It moves all that could need dropping.
    pub is_total: bool,
    pub may_borrow: bool,
    pub is_refutable: bool,
    /// The use of the scrutinee's variable on the path where this pattern has matched.
    pub usage: Option<UseId>,
    /// Set by box.
    pub takes: Takes,
}

/// What a pattern moves out of a slot.
#[derive(Clone, PartialEq)]
pub enum Takes {
    Nothing,
    All,
    /// Parts. If a guard picks among alternatives, there is a site for each attempt.
    Sites(Range<usize>),
}

#[derive(Clone)]
pub struct Binding {
    pub var: VarId,
    pub name: Ident,
    pub is_ref: bool,
    /// Where it is, below the scrutinee, and the start of that which passes through no variant.
    pub key: Key,
    pub struct_depth: usize,
    /// It is somewhere below `key`, as after a `..`.
    pub is_vague: bool,
}

pub struct Branch {
    pub keyword: TokenStream,
    pub conditions: Vec<Condition>,
    pub then: Expr,
    pub otherwise: Option<Expr>,
}

pub enum Condition {
    Bool(Expr),
    Let(Box<Test>),
}

pub struct Match {
    pub keyword: Span,
    pub scrutinee_end: Span,
    pub braces: Span,
    pub scrutinee: Scrutinee,
    pub arms: Vec<Arm>,
    /// Set by split if a guard suspends: counts the guards that were tried.
    pub attempts: Option<VarId>,
}

pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    /// For a guard that suspends, the bindings by reference that it uses.
    pub views: Vec<View>,
    pub body: Expr,
}

/// A binding as its guard sees it.
pub struct View {
    pub binding: VarId,
    /// Set by box: holds a copy of the reference, which rustc keeps on the native stack.
    pub slot: Option<VarId>,
}

/// Which uses in a closure without `move` are made undecided calls, so that they may consume.
///
/// That is always right if it compiles. But such a closure cannot outlive a reference that it only
/// looks through, and is neither `Copy` nor, unless its context says so, `Fn`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Receivers {
    None,
    /// The closure may be kept for long, so only those that look as if they consume.
    Likely,
    All,
}

/// A closure or an `async` block.
pub struct Closure {
    pub is_move: bool,
    /// It has a parameter whose type comes from the call that it is an argument of.
    pub needs_context: bool,
    /// It would have the same signature without its context.
    pub is_typed_alone: bool,
    pub receivers: Receivers,
    /// The uses of outer variables that could be captured apart from the others.
    pub lone_uses: Vec<UseId>,
    pub captures: Vec<Capture>,
    pub body: Expr,
    pub template: Template,
}

#[derive(Clone)]
pub struct Capture {
    pub var: VarId,
    /// Says whether anything uses the variable after the closure is made.
    pub usage: UseId,
    pub extent: Extent,
    /// The body uses the whole variable by value.
    pub is_read: bool,
    /// Set by split: where the captured value waits, if the closure is made after a suspension.
    pub staged: Option<VarId>,
}

#[derive(Clone)]
pub enum Extent {
    Whole,
    Fields(Vec<Vec<PathStep>>),
    /// Parts that the macro cannot name.
    Unknown,
}

/// A macro that is not understood, or only in part.
pub struct Macro {
    /// The arguments that are known to be borrowed, such as those of a format string.
    pub operands: Vec<Operand>,
    pub mentions: Vec<Mention>,
    /// Takes the operands, and then what to put for each mention.
    pub template: Template,
    /// It is a statement, and may declare something that the rest of the block sees.
    pub is_statement: bool,
    /// It is its block's last statement, so a block of its own changes nothing.
    pub ends_block: bool,
    /// It stands where a place can, so what it names must stay where it is.
    pub may_be_place: bool,
}

/// A variable that is named somewhere in a macro's tokens.
pub struct Mention {
    pub var: VarId,
    pub usage: UseId,
    /// Names the variable at the call, even if only the macro's definition can see it.
    pub name: TokenStream,
    pub is_in_definition: bool,
    /// It is named in a format string, where nothing can be put for it.
    pub is_in_string: bool,
    /// Set by box.
    pub loan: Loan,
}

/// How a macro gets a real variable of the right name and type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Loan {
    Copy,
    Reborrow,
    /// The slot itself, read-only.
    View,
    /// Moved to a native variable for good.
    Give,
    /// Moved to a native variable, and back.
    Return,
}

pub struct Staged {
    /// Checked and run before the rest.
    pub early: Vec<Setup>,
    pub setups: Vec<Setup>,
    pub then: Expr,
    pub typing: Typing,
    /// It is a scope for temporaries by itself.
    pub is_bare_scope: bool,
    /// Receives `then`, if that is checked before the setups.
    pub result: Option<VarId>,
}

/// Puts a value in a slot.
pub struct Setup {
    pub slot: VarId,
    pub value: Expr,
    /// A suspension follows, so the setup is skipped on the way to it.
    pub is_followed: bool,
}
