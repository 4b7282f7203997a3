//! The examples that need no socket.

use std::process::{Command, Output};

fn run(example: &str, arguments: &[&str]) -> Output {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    cargo.args(["run", "--quiet", "--example", example, "--"]).args(arguments).output().unwrap()
}

fn report(example: &str, arguments: &[&str]) -> String {
    let output = run(example, arguments);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn million_holds_its_threads_in_under_150_bytes_each() {
    let report = report("million", &[]);
    assert!(report.starts_with("1000000 threads asleep at once"), "{report}");
    assert!(report.contains("joined and checked"), "{report}");
    if cfg!(target_os = "linux") {
        let figure = report.lines().nth(1).unwrap().split(' ').next().unwrap();
        assert!((64..150).contains(&figure.parse().unwrap()), "{report}");
    }
}

#[test]
fn million_answers_a_bad_argument_with_its_usage() {
    for arguments in [&["many"][..], &["0"], &["1", "2"]] {
        let output = run("million", arguments);
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains("usage: million [THREADS]"));
    }
}

#[test]
fn sort_sorts_a_million_numbers() {
    let report = report("sort", &[]);
    assert!(report.starts_with("sorted 1000000 numbers with "), "{report}");
}

#[test]
fn deadlock_prints_the_dump_that_the_guide_shows() {
    let report = report("deadlock", &[]);
    assert!(report.contains("waits for Lock<'_, i64>\n  in deadlock::save at"), "{report}");
    assert!(include_str!("../../docs/debugging.md").contains(report.trim_end()), "{report}");
}
