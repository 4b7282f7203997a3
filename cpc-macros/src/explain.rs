//! Prints what each pass makes of the example in `docs/how-it-works.md`, and checks that page.

use crate::ir::*;
use crate::passes::{boxing, convert, invariants, lift, split};
use proc_macro2::TokenStream;
use quote::ToTokens;

/// Prints the kinds of node that the example has, one statement to a line.
struct Printer<'a> {
    function: &'a Function,
    lines: Vec<String>,
}

fn text(tokens: &TokenStream) -> String {
    let replacements = [
        (" (", "("),
        ("& ", "&"),
        (" ,)", ")"),
        (" ,", ","),
        (" . ", "."),
        (" [", "["),
        ("=(", "= ("),
    ];
    replacements.iter().fold(tokens.to_string(), |text, (from, to)| text.replace(from, to))
}

impl Printer<'_> {
    fn name(&self, var: VarId) -> TokenStream {
        self.function.vars[var].name.to_token_stream()
    }

    fn place(&mut self, place: &Place) -> TokenStream {
        let root = match &place.root {
            Root::Var { var, .. } => self.name(*var),
            Root::Item(tokens) => tokens.clone(),
            Root::Value { value, .. } => self.expr(value),
            Root::Temp(var, value) => {
                let value = self.expr(value);
                self.bind(*var, &value)
            }
        };
        PathStep::follow(&place.path(), root)
    }

    fn bind(&mut self, var: VarId, value: &TokenStream) -> TokenStream {
        self.lines.push(format!("    {} = {};", self.name(var), text(value)));
        self.name(var)
    }

    fn expr(&mut self, expr: &Expr) -> TokenStream {
        match &expr.kind {
            Kind::Tokens { tokens, .. } => tokens.clone(),
            Kind::Read(place) => self.place(place),
            Kind::Take { slot, .. } => self.name(*slot),
            Kind::Scope(inner, _) => self.expr(inner),
            Kind::Op(op) => {
                let operand = |operand: &Operand| match operand {
                    Operand::Value(value) => self.expr(value),
                    Operand::Place(place) => self.place(place),
                };
                (op.template)(&op.operands.iter().map(operand).collect::<Vec<_>>())
            }
            Kind::Staged(staged) => {
                for setup in &staged.setups {
                    let value = self.expr(&setup.value);
                    self.bind(setup.slot, &value);
                }
                self.expr(&staged.then)
            }
            Kind::Await { call, point, .. } => {
                let call = text(&self.expr(call));
                let parameters = self.function.points[usize::from(*point) - 1].parameters.iter();
                let parameters: String =
                    parameters.map(|&var| format!("{}, ", self.name(var))).collect();
                self.lines.push(format!("    invoke {call}, then segment {point}({parameters}□)"));
                self.lines.push(format!("segment {point}({parameters}value):"));
                code!(value)
            }
            Kind::Block(block) => {
                for statement in &block.statements {
                    if let Statement::Let(local) = statement {
                        let value = self.place(&local.test.scrutinee.place);
                        // Parameters come from the tuple of arguments.
                        if !value.to_string().contains("arguments") {
                            self.bind(local.test.pattern.bindings[0].var, &value);
                        }
                    }
                }
                block.tail.as_ref().map(|tail| self.expr(tail)).unwrap_or_default()
            }
            _ => unreachable!("the example has no such node"),
        }
    }
}

fn segments(function: &Function) -> String {
    let mut printer = Printer { function, lines: vec!["segment 0:".into()] };
    let result = text(&printer.expr(&function.body));
    format!("{}\n    return {result}", printer.lines.join("\n"))
}

fn variables(function: &Function) -> String {
    let row = |(id, var): (VarId, &Var)| {
        let uses = function
            .uses
            .iter()
            .filter(|usage| usage.var == id)
            .map(|usage| format!(" {:?}", usage.access));
        format!(
            "{:<11}{:<10}{}",
            var.name.to_string(),
            format!("{:?}", var.storage),
            uses.collect::<String>()
        )
        .trim_end()
        .to_owned()
    };
    function.vars.iter().enumerate().map(row).collect::<Vec<_>>().join("\n")
}

#[test]
fn the_guide_shows_the_real_output_of_each_pass() {
    let guide =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/how-it-works.md"))
            .unwrap();
    let example =
        guide.split("```rust\n").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    let mut function = invariants::resolved(example.parse().unwrap());
    let mut outputs = vec![variables(&function)];
    boxing::box_variables(&mut function).unwrap();
    outputs.push(variables(&function));
    split::split(&mut function).unwrap();
    outputs.push(segments(&function));
    lift::lift(&mut function);
    outputs.push(format!("{}\n\n{}", variables(&function), segments(&function)));
    let closure = convert::convert(&function);
    let file = prettyplease::unparse(&syn::parse2(code!(fn f() { #closure })).unwrap());
    let lines: Vec<&str> =
        file.lines().map(|line| line.strip_prefix("    ").unwrap_or(line)).collect();
    outputs.push(lines[1..lines.len() - 1].join("\n"));

    outputs.retain(|output| !guide.contains(&format!("\n{output}\n```")));
    assert!(outputs.is_empty(), "the guide lacks:\n\n{}", outputs.join("\n\n-----\n\n"));
}
