//! Operators, method calls and `std` macros, as tables of templates and their operands.

use super::Generator;
use super::borrows::Destination;
use crate::syntax::{Node, Precedence, Role, fixed, operator, statement, tight};
use crate::types::Mutability::{Mutable, Shared};
use crate::types::{Access, Mutability, Ty};
use Operand::{Argument, Borrowed, Compared, Consumed, Receiver, Reserved, Skippable, Value};
use Precedence::{Lazy, Operator, Tight};

/// How an operation uses one of its operands.
#[derive(Clone, Copy)]
enum Operand {
    Value(Ty),
    /// A value that is not always evaluated.
    Skippable(Ty),
    /// An explicit reference.
    Argument(Ty, Mutability),
    /// `&mut place`, written out.
    Borrowed(Ty),
    /// The receiver of a `&self` or `&mut self` method.
    Receiver(Ty, Mutability),
    /// A `&mut self` receiver that the arguments may still read: a two-phase borrow.
    Reserved(Ty),
    /// The receiver of a `self` method.
    Consumed(Ty),
    /// Borrowed implicitly, as by `==` and `format!`.
    Compared(Ty),
}

type Operation = (Precedence, &'static str, &'static [Operand]);

const INT: Operand = Value(Ty::Int);
const D: Operand = Value(Ty::D);
const SHARED_D: Operand = Receiver(Ty::D, Shared);
const MUTABLE_D: Operand = Receiver(Ty::D, Mutable);

// No operator here can overflow or divide by zero.
const FOR_INT: &[Operation] = &[
    (Operator, "$t + $t", &[INT, INT]),
    (Operator, "$t ^ $t", &[INT, INT]),
    (Operator, "$t / ($t + 1)", &[INT, INT]),
    (Tight, "($t as usize)", &[Value(Ty::Bool)]),
    (Tight, "note($a)", &[INT]),
    (Tight, "$t.size()", &[SHARED_D]),
    (Tight, "$t.size_later().await", &[SHARED_D]),
    (Tight, "$t.look().len()", &[SHARED_D]),
    (Tight, "later($t.look()).await.len()", &[SHARED_D]),
    (Tight, "$t.touch().len()", &[MUTABLE_D]),
    (Tight, "$t.finish()", &[Consumed(Ty::D)]),
    (Tight, "$t.absorb($a)", &[Reserved(Ty::D), D]),
    (Tight, "$t.total()", &[Receiver(Ty::Pair, Shared)]),
    (Tight, "$t.len()", &[Receiver(Ty::Items, Shared)]),
    (Tight, "$t.len()", &[Receiver(Ty::Text, Shared)]),
    (Tight, "weigh($a, $a)", &[Argument(Ty::D, Shared), INT]),
    (Tight, "bump($a, $a)", &[Argument(Ty::Int, Mutable), INT]),
    (Tight, "lend($a, $a).await", &[Argument(Ty::D, Shared), Argument(Ty::D, Mutable)]),
    (Tight, "$t.size()", &[Receiver(Ty::Smart, Shared)]),
    (Tight, "$t.absorb($a)", &[Receiver(Ty::Smart, Mutable), D]),
    (Tight, "$t.grow_later($a).await.size()", &[Receiver(Ty::Smart, Mutable), INT]),
    (Tight, "weigh(&*$t, $a)", &[Argument(Ty::Smart, Shared), INT]),
    (Tight, "(unsafe { note($a) })", &[INT]),
    (Tight, "($t + const { 1 })", &[INT]),
    (Tight, "[$a; 2].len()", &[INT]),
    (Tight, "($t..$t + 2).count()", &[INT, INT]),
    (Tight, "later(TALLY.load(SeqCst) + $t).await", &[INT]),
    (Tight, "Box::pin(later($a)).await", &[INT]),
    (Tight, "(*$t + 1)", &[Argument(Ty::Int, Shared)]),
];

const FOR_BOOL: &[Operation] = &[
    (Lazy, "$o && $o", &[Value(Ty::Bool), Skippable(Ty::Bool)]),
    (Lazy, "$o || $o", &[Value(Ty::Bool), Skippable(Ty::Bool)]),
    (Operator, "$t | $t", &[Value(Ty::Bool), Value(Ty::Bool)]),
    (Operator, "!$t", &[Value(Ty::Bool)]),
    (Operator, "$t < $t", &[INT, INT]),
    (Operator, "$t % 2 == 0", &[INT]),
    (Operator, "$t != $t", &[Compared(Ty::D), Compared(Ty::D)]),
    (Tight, "$t.is_some()", &[Receiver(Ty::Option, Shared)]),
    (Tight, "matches!($a, Shape::Both(..) | Shape::Empty)", &[Compared(Ty::Shape)]),
];

const FOR_D: &[Operation] = &[
    (Operator, "$t + $t", &[D, D]),
    (Operator, "-$t", &[D]),
    (Tight, "first($a, $a)", &[D, D]),
    (Tight, "$t.twin()", &[SHARED_D]),
    (Tight, "$t.with($a)", &[Consumed(Ty::D), INT]),
    (Tight, "$t.with_later($a).await", &[Consumed(Ty::D), INT]),
    (Tight, "$t.grow($a).twin()", &[MUTABLE_D, INT]),
    (Tight, "$t.twin().with($a).with_later($a).await", &[SHARED_D, INT, INT]),
    (Tight, "$t.unwrap()", &[Consumed(Ty::Smart)]),
    (Tight, "$t.map_or(d(\"default\"), |item| item.with(1))", &[Consumed(Ty::Option)]),
    (Tight, "$t.into_left()", &[Consumed(Ty::Pair)]),
    (Tight, "$t.unwrap_or($a)", &[Consumed(Ty::Option), D]),
];

const FOR_TEXT: &[Operation] = &[
    (Tight, "format!(\"{:?} {}\", $a, $a)", &[Compared(Ty::D), Compared(Ty::Int)]),
    (Tight, "format!(\"{1:?} {0}\", $a, $a)", &[Compared(Ty::Int), Compared(Ty::Pair)]),
    (Tight, "$t.look().to_owned()", &[SHARED_D]),
    (Operator, "$t + $t.look()", &[Value(Ty::Text), SHARED_D]),
];

const FOR_OPTION: &[Operation] = &[
    (Tight, "$t.take()", &[Receiver(Ty::Option, Mutable)]),
    (Tight, "$t.replace($a)", &[Reserved(Ty::Option), D]),
    (Tight, "$t.or($a)", &[Consumed(Ty::Option), Value(Ty::Option)]),
    (Tight, "$t.ok()", &[Consumed(Ty::Result)]),
    (Tight, "$t.then_some($a)", &[Value(Ty::Bool), D]),
];

const FOR_RESULT: &[Operation] = &[(Tight, "$t.ok_or($a)", &[Consumed(Ty::Option), D])];

const STATEMENTS: &[(&str, &[Operand])] = &[
    ("log($a);", &[INT]),
    ("log($a);", &[Value(Ty::Text)]),
    ("drop($a);", &[D]),
    ("$t.finish();", &[Consumed(Ty::D)]),
    ("$t.touch();", &[MUTABLE_D]),
    ("$t.size();", &[SHARED_D]),
    ("$t.grow($a).grow_later($a).await.size();", &[MUTABLE_D, INT, INT]),
    ("$t.push($a);", &[Reserved(Ty::Items), D]),
    ("$t.push($a);", &[Reserved(Ty::Numbers), INT]),
    ("$t.touch().push_str($t.look());", &[MUTABLE_D, SHARED_D]),
    ("**$t += $a;", &[Borrowed(Ty::Smart), INT]),
    ("write!($t, \"{}\", note(1)).unwrap();", &[Receiver(Ty::Text, Mutable)]),
    ("log(format_args!(\"{:?}\", $a));", &[Compared(Ty::D)]),
    ("log((&raw const *$t).is_null());", &[Argument(Ty::D, Shared)]),
    ("swap($a, $a);", &[Argument(Ty::D, Mutable), Argument(Ty::D, Mutable)]),
    ("log(format!(\"{:?} {:?}\", $a, $a));", &[Compared(Ty::D), Compared(Ty::D)]),
    ("assert!($o || true, \"{}\", $a);", &[Value(Ty::Bool), Skippable(Ty::Int)]),
    ("assert_eq!($t * 0, $t & 0);", &[INT, INT]),
];

impl Generator {
    pub(super) fn operation(&mut self, ty: Ty) -> Option<Node> {
        let operations = match ty {
            Ty::Int if self.percent(30) => return self.closure_call().or_else(|| self.watched()),
            Ty::Int if self.percent(5) => return self.async_block(),
            Ty::Int => FOR_INT,
            Ty::Bool => FOR_BOOL,
            Ty::D => FOR_D,
            Ty::Text if self.percent(25) => return self.inline_format(),
            Ty::Text => FOR_TEXT,
            Ty::Option => FOR_OPTION,
            Ty::Result => FOR_RESULT,
            _ => return None,
        };
        let (precedence, template, operands) =
            self.pick_on_variables(operations, |operation| operation.2)?;
        Some(Node::new(Role::Value(ty), precedence, template, self.operands(operands)))
    }

    pub(super) fn operation_statement(&mut self, (): ()) -> Option<Node> {
        let (template, operands) = self.pick_on_variables(STATEMENTS, |operation| operation.1)?;
        Some(statement(template, self.operands(operands)))
    }

    /// Draws a second time if the first choice would have only temporaries to work on.
    fn pick_on_variables<T: Copy>(
        &mut self,
        choices: &[T],
        operands: fn(T) -> &'static [Operand],
    ) -> Option<T> {
        let choice = self.pick(choices)?;
        let is_at_hand = match operands(choice)[0] {
            Value(_) | Skippable(_) => true,
            Borrowed(ty)
            | Argument(ty, _)
            | Receiver(ty, _)
            | Reserved(ty)
            | Consumed(ty)
            | Compared(ty) => self.place_of(ty, Access::Read).is_some(),
        };
        if is_at_hand { Some(choice) } else { self.pick(choices) }
    }

    fn operands(&mut self, operands: &[Operand]) -> Vec<Node> {
        operands.iter().map(|&operand| self.operand(operand)).collect()
    }

    fn operand(&mut self, operand: Operand) -> Node {
        match operand {
            Value(ty) => self.value(ty),
            Skippable(ty) => self.skippable(|g| g.value(ty)),
            Argument(ty, mutability) => self.argument(ty, mutability),
            Borrowed(ty) => self.borrow(ty, Mutable, Destination::Operand),
            Receiver(ty, mutability) => self.receiver(ty, mutability),
            Reserved(ty) => match self.usual_place(ty, Access::Write) {
                Some(place) => {
                    self.body.ownership.access(&place, Access::Write);
                    self.body.ownership.hold(&place, Shared);
                    self.receiver_node(&place)
                }
                None => self.temporary(ty),
            },
            Consumed(ty) => match self.usual_place(ty, Access::Move) {
                Some(place) => {
                    self.body.ownership.access(&place, Access::Move);
                    self.receiver_node(&place)
                }
                None => self.temporary(ty),
            },
            Compared(ty) => match self.usual_place(ty, Access::Read) {
                Some(place) => {
                    self.body.ownership.lend(&place, Shared);
                    self.place_node(&place)
                }
                None => self.temporary(ty),
            },
        }
    }

    /// A format string that names a variable.
    fn inline_format(&mut self) -> Option<Node> {
        let place = self.find_place(Access::Read, |ownership, place| {
            place.ty.is_data() && *place == ownership.root(place.variable)
        })?;
        self.body.ownership.lend(&place, Shared);
        let template = format!("format!(\"{{{}:?}} {{}}\", $a)", self.receiver_node(&place).text());
        Some(tight(Ty::Text, &template, [self.temporary(Ty::Int)]))
    }

    /// A temporary whose destructor reads a variable at the end of the statement.
    fn watched(&mut self) -> Option<Node> {
        let place = self.find_place(Access::Read, |ownership, place| {
            place.ty == Ty::D && !ownership.is_held(place.variable)
        })?;
        let ownership = &mut self.body.ownership;
        ownership.access(&place, Access::Read);
        ownership.lingering.extend(ownership.loans_for(&place, Shared));
        let watch = fixed(&format!("Watch(&{})", ownership.text(&place)), []);
        Some(operator(Ty::Int, "$t.size() + $t", [watch, self.value(Ty::Int)]))
    }
}
