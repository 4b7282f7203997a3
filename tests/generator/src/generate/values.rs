//! Expressions that yield an owned value of any wanted type.

use super::ownership::Place;
use super::{Generator, Rule};
use crate::syntax::{Node, block, braced, operator, statement, tight};
use crate::types::{Access, DEREF, Mutability, Ty};

const COMPOUND: &[(u32, Rule<Ty>)] = &[
    (26, Generator::operation),
    (12, Generator::constructor),
    (8, Generator::awaited),
    (3, Generator::call),
    (4, Generator::if_else),
    (4, Generator::match_arms),
    (2, Generator::block_value),
    (1, Generator::labelled_block),
    (1, Generator::endless_loop),
    (8, Generator::question_mark),
    (12, Generator::leaving_operand),
    (3, Generator::part_of_temporary),
    (2, Generator::replaced),
    (1, Generator::call_awaited_later),
];

impl Generator {
    /// Any expression of type `ty`, for a context that moves or copies it.
    pub(super) fn value(&mut self, ty: Ty) -> Node {
        if self.percent(20)
            && let Some(place) = self.place_by_value(ty)
        {
            return place;
        }
        self.compound(ty).unwrap_or_else(|| self.leaf(ty))
    }

    /// An expression that names no place, for a context that would not move a place.
    pub(super) fn temporary(&mut self, ty: Ty) -> Node {
        if let Some(compound) = self.compound(ty) {
            return compound;
        }
        if self.percent(40) {
            let operand = self.place_or_literal(ty);
            return self.suspend(ty, operand);
        }
        if self.percent(10) {
            return braced(ty, "{ $a }", [self.place_or_literal(ty)]);
        }
        self.literal(ty)
    }

    fn compound(&mut self, ty: Ty) -> Option<Node> {
        self.spend_fuel().then(|| self.nested(|g| g.releasing(|g| g.apply(COMPOUND, ty))))
    }

    fn leaf(&mut self, ty: Ty) -> Node {
        let leaf = self.place_or_literal(ty);
        if self.percent(30) { self.suspend(ty, leaf) } else { leaf }
    }

    fn place_or_literal(&mut self, ty: Ty) -> Node {
        let place = if self.percent(80) { self.place_by_value(ty) } else { None };
        place.unwrap_or_else(|| self.literal(ty))
    }

    pub(super) fn literal(&mut self, ty: Ty) -> Node {
        let tag = self.tag();
        let varied = match ty {
            Ty::Int => self.one_of(["note(1)", "note(2)", "note(3)"]),
            Ty::Bool => "flip()",
            Ty::Option => "None::<D>",
            Ty::Result => &format!("err({})", Ty::D.literal(tag)),
            Ty::Shape => self.one_of(["Shape::Empty", "Shape::Count(1)"]),
            _ => return tight(ty, &ty.literal(tag), []),
        };
        if self.percent(if ty == Ty::Bool { 85 } else { 30 }) {
            tight(ty, varied, [])
        } else {
            tight(ty, &ty.literal(tag), [])
        }
    }

    fn place_by_value(&mut self, ty: Ty) -> Option<Node> {
        let place = self.place_of(ty, ty.by_value())?;
        self.body.ownership.access(&place, ty.by_value());
        Some(self.place_node(&place))
    }

    pub(super) fn place_node(&self, place: &Place) -> Node {
        let text = self.body.ownership.text(place);
        if text.starts_with(DEREF) {
            operator(place.ty, &text, [])
        } else {
            tight(place.ty, &text, [])
        }
    }

    /// Passes `operand` through a call that suspends, one that does not, or a `std` future.
    pub(super) fn suspend(&mut self, ty: Ty, operand: Node) -> Node {
        let templates = [(10, "later($a).await"), (1, "now($a).await"), (1, "ready($a).await")];
        tight(ty, self.weighted(&templates), [operand])
    }

    fn awaited(&mut self, ty: Ty) -> Option<Node> {
        let operand = self.value(ty);
        Some(self.suspend(ty, operand))
    }

    /// A call that exists, and owns its argument, for a while before it starts.
    fn call_awaited_later(&mut self, ty: Ty) -> Option<Node> {
        let name = self.fresh_name();
        let call = statement(&format!("let {name} = later($a);"), [self.value(ty)]);
        let between = self.scoped(Self::statement);
        let body = block(vec![call, between, tight(ty, &format!("{name}.await"), [])]);
        Some(braced(ty, "$a", [body]))
    }

    pub(super) fn block_value(&mut self, ty: Ty) -> Option<Node> {
        Some(braced(ty, "$a", [self.block(ty)]))
    }

    /// Takes one part of a temporary, and leaves the rest to be dropped with it.
    fn part_of_temporary(&mut self, ty: Ty) -> Option<Node> {
        let wholes: Vec<_> = (Ty::DATA.iter())
            .flat_map(|&(_, whole)| whole.parts().iter().map(move |&part| (whole, part)))
            .filter(|&(_, (_, part))| part == ty)
            .collect();
        let (whole, (step, _)) = self.pick(&wholes)?;
        let whole = [self.temporary(whole)];
        Some(match step {
            DEREF => tight(ty, "(*$t)", whole),
            field => tight(ty, &format!("$t.{field}"), whole),
        })
    }

    fn replaced(&mut self, ty: Ty) -> Option<Node> {
        self.place_of(ty, Access::Write)?;
        Some(tight(ty, "replace($a, $a)", [self.argument(ty, Mutability::Mutable), self.value(ty)]))
    }

    fn constructor(&mut self, ty: Ty) -> Option<Node> {
        let (template, operands): (_, &[Ty]) = match (ty, self.below(3)) {
            (Ty::Pair, 0 | 1) => return Some(self.struct_update()),
            (Ty::Pair, _) => return Some(self.struct_literal()),
            (Ty::Tuple, _) => ("($a, $a)", &[Ty::D, Ty::D]),
            (Ty::Nested, _) => ("($a, $a)", &[Ty::Pair, Ty::Option]),
            (Ty::Array, _) => ("[$a, $a]", &[Ty::D, Ty::D]),
            (Ty::Boxed, _) => ("Box::new($a)", &[Ty::D]),
            (Ty::Smart, _) => ("Smart($a)", &[Ty::D]),
            (Ty::BoxedPair, _) => ("Box::new($a)", &[Ty::Pair]),
            (Ty::Option, _) => ("Some($a)", &[Ty::D]),
            (Ty::Result, 0) => ("Err::<D, D>($a)", &[Ty::D]),
            (Ty::Result, _) => ("Ok::<D, D>($a)", &[Ty::D]),
            (Ty::Shape, 0) => ("Shape::Both($a, $a)", &[Ty::D, Ty::D]),
            (Ty::Shape, 1) => ("Shape::One($a)", &[Ty::D]),
            (Ty::Shape, _) => ("Shape::Count($a)", &[Ty::Int]),
            (Ty::Items, _) => ("vec![$a, $a]", &[Ty::D, Ty::D]),
            (Ty::Numbers, 0) => ("vec![$a; 2 + $t % 2]", &[Ty::Int, Ty::Int]),
            (Ty::Numbers, _) => ("vec![$a, $a]", &[Ty::Int, Ty::Int]),
            _ => return None,
        };
        Some(tight(ty, template, operands.iter().map(|&operand| self.value(operand))))
    }

    /// The fields come in any order, since they are evaluated as written and not as declared.
    fn struct_literal(&mut self) -> Node {
        let mut fields = Ty::Pair.parts().to_vec();
        fields.rotate_left(self.below(3));
        fields.swap(0, self.below(2));
        let holes: Vec<_> = fields.iter().map(|(name, _)| format!("{name}: $a")).collect();
        let template = format!("Pair {{ {} }}", holes.join(", "));
        braced(Ty::Pair, &template, fields.iter().map(|&(_, ty)| self.value(ty)))
    }

    pub(super) fn struct_update(&mut self) -> Node {
        let (given, taken) = self.one_of([("left", "right"), ("right", "left")]);
        let field = self.value(Ty::D);
        let base = match self.place_of(Ty::Pair, Access::Move) {
            Some(base) => {
                self.body.ownership.end_loans(&base, Access::Move);
                self.body.ownership.access(&base.part(&[taken], Ty::D), Access::Move);
                self.place_node(&base)
            }
            None => self.temporary(Ty::Pair),
        };
        braced(Ty::Pair, &format!("Pair {{ {given}: $a, ..$o }}"), [field, base])
    }
}
