//! What a macro without types could get wrong: calls that never return, jumps inside operands, names
//! that do not mean what they usually do, attributes, and macros that borrow, move or capture.

use super::Generator;
use crate::syntax::{Node, block, braced, fixed, optional, statement, tight};
use crate::types::{Access, Mutability, Ty};

/// Each gives a name of `std` another meaning, for a whole program.
const SHADOWS: &[&str] = &[
    "use shadows::vec;",
    "use shadows::format;",
    "use shadows::assert_eq;",
    "use shadows::assert;",
    "use shadows::matches;",
    "fn drop<T: std::fmt::Debug>(value: T) { show(&value) }",
    "trait IntoIterator {} trait Iterator {} struct Send; mod core {} fn forget() {} fn take() {}",
];

impl Generator {
    pub(super) fn shadows(&mut self) -> Vec<Node> {
        let chosen = SHADOWS.iter().filter(|_| self.percent(15));
        chosen.map(|text| optional(&format!("{text}\n"), [])).collect()
    }

    /// A block that ends in a call that never returns. It must be reached only if `doomed()`.
    pub(super) fn fatal_block(&mut self) -> Node {
        let before = self.body.ownership.snapshot();
        let statements = self.with_floor(0, |g| {
            g.without_breaks(|g| {
                g.scoped(|g| {
                    let mut statements = g.nested_statements(0);
                    statements.push(g.releasing(Self::fatal_call));
                    statements
                })
            })
        });
        self.body.ownership.resume(before);
        block(statements)
    }

    fn fatal_call(&mut self) -> Node {
        let end = self.one_of(["", ";"]);
        match self.place_of(Ty::D, Access::Move).filter(|_| self.percent(60)) {
            Some(place) => {
                self.body.ownership.access(&place, Access::Move);
                let receiver = self.receiver_node(&place);
                if self.percent(50) {
                    return fixed(&format!("$t.die(){end}"), [receiver]);
                }
                fixed(&format!("$t.die_with($a){end}"), [receiver, self.value(Ty::Int)])
            }
            None => fixed(&format!("fatal($a){end}"), [self.value(Ty::D)]),
        }
    }

    pub(super) fn fatal_statement(&mut self, (): ()) -> Option<Node> {
        Some(statement("if doomed() $a", [self.fatal_block()]))
    }

    /// A value that control may never come back from.
    pub(super) fn leaving_operand(&mut self, ty: Ty) -> Option<Node> {
        if self.percent(30) {
            return Some(tight(ty, "shaky($a)", [self.value(ty)]));
        }
        let (condition, exit) = match self.percent(30) {
            true => (fixed("doomed()", []), self.fatal_block()),
            false if self.can_jump() => {
                (fixed("$l", [self.value(Ty::Bool)]), self.diverging_block()?)
            }
            false => return None,
        };
        Some(braced(ty, "match $a { true => $a, false => $a }", [condition, exit, self.value(ty)]))
    }

    /// `Mode` has a destructor, and variants with the names of `Option`'s.
    pub(super) fn own_option(&mut self, (): ()) -> Option<Node> {
        let (value, name) = (self.value(Ty::Int), self.fresh_name());
        let test = self.one_of([
            "match mode(n) { Some(k) => { later(k).await; } None => pause().await }",
            "if let Some(k) = mode(n) { note(later(k).await); }",
            "let held = mode(n); pause().await; if let Some(k) = held { note(k); } pause().await;",
            "let held = (d(\"held\"), mode(n)); pause().await; if let (item, None) = held { item.finish(); }",
            "match (d(\"matched\"), mode(n)) { (item, _) if flip() => { item.size_later().await; } _ => pause().await }",
        ]);
        Some(statement(
            &format!(
                "{{ let {name} = $a; {{ use Mode::{{None, Some}}; let n = {name}; {test} }} }}"
            ),
            [value],
        ))
    }

    pub(super) fn attributed(&mut self, (): ()) -> Option<Node> {
        let place = self.place_of(Ty::D, Access::Read)?;
        let text = self.body.ownership.text(&place);
        // No move of the place is left once `cfg` has been applied.
        let template = match self.below(5) {
            0 => format!("#[cfg(any())] drop({text});"),
            1 => format!("#[cfg(all())] note(1); #[cfg(any())] let _gone = later({text}).await;"),
            2 => format!("log(std::vec![d(\"kept\"), #[cfg(any())] {text}].len());"),
            3 => format!("first(d(\"kept\"), #[cfg(any())] {text}, d(\"passed\"));"),
            _ => "#[allow(unused)] let _allowed = later(d(\"allowed\")).await;".into(),
        };
        Some(statement(&template, []))
    }

    /// The vocabulary's macros. `debug!` borrows, and `warn!` moves into a closure.
    pub(super) fn own_macro(&mut self, (): ()) -> Option<Node> {
        let (access, template) = self.one_of([
            (Access::Read, "peek!($a);"),
            (Access::Read, "debug!(\"{:?}\", $a);"),
            (Access::Move, "log(thunk!($t.size())());"),
            (Access::Write, "poke!($a);"),
            (Access::Move, "consume!($a);"),
            (Access::Move, "hold!($a);"),
            (Access::Move, "warn!(\"{:?}\", $a);"),
        ]);
        // A `move` closure would take all of a pointer, and `thunk!` makes one.
        let is_captured = template.contains("warn") || template.contains("thunk");
        let place = self.find_place(access, |_, place| {
            place.ty == Ty::D && !(is_captured && place.is_behind_pointer())
        })?;
        self.body.ownership.access(&place, access);
        Some(statement(template, [self.place_node(&place)]))
    }

    /// An `async` block, which borrows or owns a variable and awaits a call.
    pub(super) fn async_block(&mut self) -> Option<Node> {
        let is_move = self.percent(50);
        let access = if is_move { Access::Move } else { Access::Read };
        let place = self.find_place(access, |_, place| {
            place.ty == Ty::D && !(is_move && place.is_behind_pointer())
        })?;
        match is_move {
            true => self.body.ownership.access(&place, access),
            false => self.body.ownership.lend(&place, Mutability::Shared),
        }
        let template = if is_move {
            "(async move { $t.size_later().await }).await"
        } else {
            "(async { later(&$o).await.size() }).await"
        };
        Some(tight(
            Ty::Int,
            template,
            [if is_move { self.receiver_node(&place) } else { self.place_node(&place) }],
        ))
    }
}
