use std::process::{Command, Output};

fn run(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_cpc-generator")).args(arguments).output().unwrap()
}

#[test]
fn bad_arguments_print_the_usage() {
    for arguments in [&["--fast"][..], &["--count"], &["--count", "many"]] {
        let output = run(arguments);
        assert_eq!(output.status.code(), Some(2), "{arguments:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("usage: "), "{arguments:?}");
    }
}

#[test]
fn print_shows_the_program_of_a_seed() {
    assert_eq!(run(&["--print", "7"]).stdout, cpc_generator::generate(7).to_string().as_bytes());
}

#[test]
fn a_run_ends_with_its_totals() {
    let output = run(&["--oracle-only", "--count", "3"]);
    assert_eq!(String::from_utf8_lossy(&output.stdout), "3 passed, 0 failed\n");
    assert!(output.status.success());
}

#[test]
fn a_run_that_compares_nothing_fails() {
    assert_eq!(run(&["--oracle-only", "--count", "0"]).status.code(), Some(1));
}
