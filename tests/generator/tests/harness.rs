//! The harness must notice each kind of failure, and blame the right case.

use cpc_generator::{Harness, Kind, Options, Report, Subject, case_files, generate};
use std::time::Duration;

const INNOCENT: &str = "#[cps] fn case() { let _kept = d(\"a\"); pause().await; }";

fn harness(rewrite: fn(&str) -> String) -> Harness {
    let (subject, patience) = (Subject::Mutant(rewrite), Duration::from_secs(1));
    Harness::new(Options { subject, patience, ..Options::default() }).unwrap()
}

/// Compares a case with this body, in a batch with innocent ones on both sides of it.
fn compare_among_innocents(body: &str, rewrite: fn(&str) -> String) -> Report {
    let folder = tempfile::tempdir().unwrap();
    let cores = std::thread::available_parallelism().unwrap().get();
    for index in 0..3 * cores {
        std::fs::write(folder.path().join(format!("{index:04}.rs")), INNOCENT).unwrap();
    }
    std::fs::write(folder.path().join("0001.rs"), format!("#[cps] fn case() {{ {body} }}"))
        .unwrap();
    let report = harness(rewrite).compare_files(case_files(&folder).unwrap()).unwrap();
    assert_eq!(report.passed, 3 * cores - 1, "{report}");
    assert!(report.failed[0].name.ends_with("0001.rs"), "{report}");
    assert!(!report.is_success());
    report
}

#[track_caller]
fn assert_fails(body: &str, rewrite: fn(&str) -> String, kind: Kind, detail: &str) {
    let report = compare_among_innocents(body, rewrite);
    let failure = &report.failed[0].failure;
    assert!(failure.kind == kind && failure.detail.contains(detail), "{report}");
}

#[test]
fn a_difference_names_its_first_line() {
    let detail = r#"no fault, trace line 2: want "one", got "two""#;
    assert_fails(
        "pause().await; log(\"one\");",
        |s| s.replace("one", "two"),
        Kind::Differs,
        detail,
    );
}

#[test]
fn a_leak_that_only_cancellation_shows_is_found() {
    let body = "pause().await; let x = (d(\"x\")); pause().await; drop((x));";
    let leak = |source: &str| {
        (source.replace("= (d", "= std::mem::ManuallyDrop::new(d"))
            .replace("drop((", "drop(std::mem::ManuallyDrop::into_inner(")
    };
    assert_fails(body, leak, Kind::Differs, "cancel at pause 1");
}

#[test]
fn a_difference_that_only_a_panic_shows_is_found() {
    let body = "struct W; impl Drop for W { fn drop(&mut self) { log(false) } } \
                let _w = W; pause().await;";
    let rewrite = |source: &str| source.replace("false", "std::thread::panicking()");
    assert_fails(body, rewrite, Kind::Differs, "panic at pause 0");
}

#[test]
fn a_compile_error_refuses_only_its_own_case() {
    let rewrite = |source: &str| source.replace("log(1)", "log(missing)");
    assert_fails("pause().await; log(1);", rewrite, Kind::Refused, "cannot find value `missing`");
}

#[test]
fn a_link_error_is_traced_to_its_case() {
    let rewrite = |source: &str| {
        source.replace("log(1)", "unsafe extern \"C\" { safe fn missing(); } missing()")
    };
    assert_fails("pause().await; log(1);", rewrite, Kind::Refused, "linking with");
}

#[test]
fn a_crash_spares_the_cases_after_it() {
    let rewrite = |source: &str| source.replace("log(1)", "std::process::exit(7)");
    assert_fails("pause().await; log(1);", rewrite, Kind::Crashed, "after trace line 1");
}

#[test]
fn a_hang_is_a_crash() {
    let rewrite = |source: &str| source.replace("log(1)", "loop { std::thread::park() }");
    assert_fails("pause().await; log(1);", rewrite, Kind::Crashed, "hangs");
}

#[test]
fn a_case_that_never_pauses_is_invalid() {
    assert_fails("log(1);", str::to_owned, Kind::Invalid, "never pauses");
}

#[test]
fn a_planted_difference_shrinks_to_a_few_lines() {
    let harness = harness(|source| source.replace(".finish()", ".size()"));
    let report = harness.compare_seeds(0..60).unwrap();
    let differing = report.failed.iter().filter(|case| case.failure.kind == Kind::Differs);
    let largest = differing.max_by_key(|case| case.source.len()).expect("the change is noticed");

    let shrunk = harness.shrink(generate(largest.seed.unwrap()), largest.failure.clone()).unwrap();

    let source = shrunk.program.to_string();
    assert!(source.contains(".finish()"), "{source}");
    assert!(largest.source.lines().count() > 24, "{}", largest.source);
    assert!(source.lines().count() <= 16, "{source}");
    assert_eq!(shrunk.failure.kind, Kind::Differs, "{}", shrunk.failure.detail);
}
