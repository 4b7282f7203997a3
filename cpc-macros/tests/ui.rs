//! Snapshots of compile errors. `TRYBUILD=overwrite cargo test -p cpc-macros --test ui` renews them.

#[test]
fn mistakes_get_the_recorded_errors() {
    let cases = trybuild::TestCases::new();
    // With a passing case trybuild builds, and so also sees the errors of constant evaluation.
    cases.pass("tests/ui/pass/*.rs");
    cases.compile_fail("tests/ui/ours/*.rs");
    cases.compile_fail("tests/ui/rustc/*.rs");
}

/// The mistakes of `ui/rustc` are one to a function.
#[test]
fn a_mistake_in_a_pinned_function_shows_once() {
    let cases = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/ui/rustc");
    for name in ["pinned_types", "pinned_borrows"] {
        let read = |extension| {
            std::fs::read_to_string(cases.join(name).with_extension(extension)).unwrap()
        };
        let errors = read("stderr").lines().filter(|line| line.starts_with("error")).count();
        assert_eq!(errors, read("rs").matches("#[cps(pinned)]").count(), "{name}");
    }
}
