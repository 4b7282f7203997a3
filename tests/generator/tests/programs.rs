//! The generated programs, and the comparison that they exist for.

use cpc_generator::{Harness, Options, Subject, generate};
use std::collections::HashSet;

fn source(seed: u64) -> String {
    generate(seed).to_string()
}

#[test]
fn a_seed_always_gives_the_same_program() {
    for seed in 0..200 {
        assert_eq!(source(seed), source(seed), "seed {seed}");
    }
}

#[test]
fn different_seeds_give_different_programs() {
    assert_eq!((0..200).map(source).collect::<HashSet<_>>().len(), 200);
}

#[test]
fn the_first_300_programs_use_every_construct() {
    let all: String = (0..300).map(source).collect();
    let constructs = [
        "if let ",
        " && let ",
        " else if ",
        "match ",
        ") if ",
        " | Shape::",
        "ref mut ",
        "while let ",
        "for ",
        "loop {",
        ": {",
        "break '",
        "continue",
        "return ",
        "?.",
        " || ",
        " += ",
        "% 2]",
        "format!",
        "vec![",
        "assert!",
        "move |",
        "call_later(",
        "Watch(",
        "Box::new(",
        ", ..v",
        "] = ",
        "= &mut ",
        ".finish()",
        "_later(",
        "fatal(",
        ".die_with(",
        "use Mode::{None, Some};",
        "use shadows::vec;",
        "#[cfg(any())]",
        "peek!(",
        "consume!(",
        "thunk!(",
        "async move {",
    ];
    let missing: Vec<_> = constructs.iter().filter(|text| !all.contains(**text)).collect();
    assert!(missing.is_empty(), "never generated: {missing:?}");
}

#[test]
fn generated_programs_compile_pause_and_return_as_async_fn() {
    let options = Options { subject: Subject::OracleOnly, ..Options::default() };
    let report = Harness::new(options).unwrap().compare_seeds(300..330).unwrap();
    assert!(report.passed == 30, "{report}");
}

#[test]
fn generated_programs_match_async_fn() {
    let report = Harness::new(Options::default()).unwrap().compare_seeds(0..60).unwrap();
    assert!(report.passed == 60, "{report}");
}

#[test]
fn written_cases_match_async_fn() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("cases");
    let report = cpc_generator::compare_files(cpc_generator::case_files(&folder).unwrap()).unwrap();
    assert!(report.is_success(), "{report}");
}
