//! Lays out a batch of cases as one crate, with a file and a module for each.

use std::fmt::Write;
use std::io;
use std::path::Path;

/// The text of a file that defines `#[cps] fn case()`.
pub struct Case {
    pub source: String,
    pub origin: Origin,
}

#[derive(Clone, Copy)]
pub enum Origin {
    /// Shares one copy of the prelude and the vocabulary with its batch, which compiles faster.
    Generated,
    /// Gets its own copy of the prelude, so that it can add methods and traits to `D`.
    File,
}

/// How `#[cps] fn` is compiled.
#[derive(Clone, Copy)]
pub enum Side {
    /// As it is written.
    Cps,
    Pinned,
    /// As `async fn`, after this rewrite of each case.
    Async(fn(&str) -> String),
}

const ROOT: &str = "
mod runner;
mod side;
mod common {
    pub use crate::runner::log;
    pub use crate::side::exports::*;
    pub use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
}
";

const VOCABULARY: &str = r#"
#[macro_use]
mod vocabulary {
    pub use crate::common::*;
    include!("prelude.rs");
    include!("vocabulary.rs");
}
"#;

impl Side {
    pub const ORACLE: Side = Side::Async(str::to_owned);

    fn translate(self, source: &str) -> String {
        match self {
            Side::Cps => source.to_owned(),
            Side::Pinned => pin(source),
            Side::Async(_) => cps_to_async(source),
        }
    }
}

/// Writes `main.rs` and its modules into `folder`, for the cases whose indices are `chosen`.
pub fn write_crate(folder: &Path, side: Side, cases: &[Case], chosen: &[usize]) -> io::Result<()> {
    let write = |name: &str, text: &str| std::fs::write(folder.join(name), side.translate(text));
    write("runner.rs", include_str!("../../support/runner.rs"))?;
    write("prelude.rs", include_str!("../../support/prelude.rs"))?;
    write("vocabulary.rs", include_str!("../../support/vocabulary.rs"))?;
    match side {
        Side::Cps | Side::Pinned => write("side.rs", include_str!("../../support/side_cps.rs"))?,
        Side::Async(_) => write("side.rs", include_str!("../../support/side_async.rs"))?,
    }

    let mut root = ROOT.to_owned();
    if cases.iter().any(|case| matches!(case.origin, Origin::Generated)) {
        root += VOCABULARY;
    }
    let mut table = String::new();
    for &index in chosen {
        write(&format!("case{index}.rs"), &module(&cases[index], side))?;
        writeln!(root, "mod case{index};").map_err(io::Error::other)?;
        write!(table, "({index}, case{index}::start_case), ").map_err(io::Error::other)?;
    }
    write("main.rs", &format!("{root}fn main() {{ runner::main(&[{table}]) }}\n"))
}

/// The index of the case that [`write_crate`] put in this file.
pub fn case_in_file(file: &str) -> Option<usize> {
    file.strip_prefix("case")?.strip_suffix(".rs")?.parse().ok()
}

/// The additions come last, so that the compiler's line numbers are the case's own.
fn module(case: &Case, side: Side) -> String {
    let source = match side {
        Side::Cps | Side::Pinned => case.source.clone(),
        Side::Async(rewrite) => rewrite(&case.source),
    };
    let imports = match case.origin {
        Origin::Generated => "use crate::vocabulary::*;",
        Origin::File => "use crate::common::*; include!(\"prelude.rs\");",
    };
    let start = "pub fn start_case() -> crate::side::Thread { crate::side::start(case()) }";
    format!("{source}\n{imports}\n{start}\n")
}

fn pin(source: &str) -> String {
    source
        .replace("(lifted)]", "]")
        .replace("#[cps(", "#[cps(pinned, ")
        .replace("#[cps]", "#[cps(pinned)]")
}

/// Turns each `#[cps] fn` into an `async fn`, and keeps every line where it is.
fn cps_to_async(source: &str) -> String {
    let mut pieces = source.split("#[cps");
    let mut converted = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        converted += &async_item(piece).unwrap_or_else(|| format!("#[cps{piece}"));
    }
    converted
}

/// `piece` follows `#[cps`. There is no item if that was in a comment, say.
fn async_item(piece: &str) -> Option<String> {
    let (_, item) = piece.split_once(']')?;
    let (qualifiers, rest) = item.split_once("fn ")?;
    let (visibility, safety) = match qualifiers.strip_suffix("unsafe ") {
        Some(visibility) => (visibility, "unsafe "),
        None => (qualifiers, ""),
    };
    let is_item = matches!(visibility.trim(), "" | "pub" | "pub(crate)" | "pub(super)");
    is_item.then(|| format!("{visibility}async {safety}fn {rest}"))
}

#[cfg(test)]
mod tests {
    use super::cps_to_async;

    #[test]
    fn async_goes_between_visibility_and_unsafe() {
        assert_eq!(cps_to_async("#[cps]\npub unsafe fn f() {}"), "\npub async unsafe fn f() {}");
    }

    #[test]
    fn attribute_arguments_are_dropped() {
        assert_eq!(cps_to_async("#[cps(local)] fn f() {}"), " async fn f() {}");
    }

    #[test]
    fn a_mention_in_a_comment_leaves_the_next_function_alone() {
        let source = "// Not #[cps] at all.\nfn f() {}";
        assert_eq!(cps_to_async(source), source);
    }
}
