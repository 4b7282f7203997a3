//! Snapshots of compile errors. `TRYBUILD=overwrite cargo test -p cpc-macros --test ui` renews them.

#[test]
fn mistakes_get_the_recorded_errors() {
    let cases = trybuild::TestCases::new();
    // With a passing case trybuild builds, and so also sees the errors of constant evaluation.
    cases.pass("tests/ui/pass/*.rs");
    cases.compile_fail("tests/ui/ours/*.rs");
    cases.compile_fail("tests/ui/rustc/*.rs");
}
