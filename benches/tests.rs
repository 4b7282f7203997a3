//! Tests of the comparison's arithmetic, parsing and output. Nothing here measures anything.

#![cfg(target_os = "linux")]

mod comparison;
mod workloads;

use comparison::options::{self, Command, Options};
use comparison::results::{Figure, Results};
use comparison::rows::{self, Case};
use comparison::{chart, http, table, verdict};
use std::process::ExitCode;
use workloads::{Peer, Scale};

fn words(line: &str) -> impl Iterator<Item = String> {
    line.split_whitespace().map(String::from)
}

fn options(line: &str) -> Options {
    let Ok(Command::Compare(options)) = options::parse(words(line)) else { panic!("{line}") };
    options
}

/// The first row that `filter` names, on one worker, with these rounds for each peer.
fn invent(filter: &str, rounds: &[(Peer, &[f64])]) -> (Case, Results) {
    let case = rows::selected(&options(filter)).remove(0);
    let mut results = Results::default();
    for &(peer, values) in rounds {
        results.values.insert(case.of(peer), [(case.row.metric.into(), values.into())].into());
    }
    (case, results)
}

#[test]
fn bad_arguments_are_refused() {
    for line in [
        "--nonsense",
        "nonsense",
        "--only",
        "--out --bench",
        "--only nobody",
        "--workers 3",
        "--rounds 0",
        "--seconds NaN",
        "fib --only rayon",
        "measure spawn cpc",
        "measure fib rayon 1",
        "measure handover cpc 1",
        "measure spawn cpc 1 --rounds 2",
    ] {
        assert!(options::parse(words(line)).is_err(), "{line}");
    }
    assert_eq!(comparison::main(words("--nonsense")), ExitCode::from(2));
}

#[test]
fn only_a_whole_run_replaces_the_docs() {
    assert!(options("--bench").is_complete());
    for line in ["spawn", "--only cpc", "--workers 1", "--rounds 1", "--seconds 1", "--quick"] {
        assert!(!options(line).is_complete(), "{line}");
    }
}

#[test]
fn a_figure_is_the_median_with_half_the_range() {
    let (case, results) = invent("spawn", &[(Peer::Cpc, &[14.0, 9.0, 11.0, 4.0])]);
    let figure = results.figure(case.of(Peer::Cpc), "ns");
    assert_eq!(figure, Some(Figure { median: 10.0, spread: Some(0.5) }));
}

#[test]
fn the_baseline_is_the_best_peer_and_needs_them_all() {
    use Peer::*;
    let (case, mut results) = invent(
        "spawn",
        &[
            (Cpc, &[10.0]),
            (Tokio, &[90.0]),
            (Smol, &[30.0]),
            (Static, &[40.0]),
            (AsyncOnCpc, &[9.0]),
            (May, &[80.0]),
            (Threads, &[900.0]),
        ],
    );
    let line = verdict::judge(&case, &results);
    assert_eq!((line.baseline.unwrap().0, line.ratio, line.is_met), (Smol, Some(3.0), Some(false)));
    let lines = [line];
    assert!(table::render(&lines, &results, Scale::Full).contains("**missed**"));
    assert!(chart::render(&lines).contains("smol, missed"));

    results.failures.insert(case.of(Smol), "it hung".into());
    assert_eq!(verdict::judge(&case, &results).is_met, None);
}

#[test]
fn a_ratio_above_one_is_always_a_win() {
    for (row, ratio) in
        [("http-few-throughput", 2.0), ("http-few-p99", 0.5), ("service-memory", 0.5)]
    {
        let (case, results) = invent(row, &[(Peer::Cpc, &[2.0]), (Peer::Tokio, &[1.0])]);
        let line = verdict::judge(&case, &results);
        assert_eq!((line.ratio, line.is_met), (Some(ratio), Some(ratio > 1.0)));
    }
}

#[test]
fn splicing_keeps_the_rest_of_the_page() {
    let page = table::splice("a<!-- results -->old<!-- /results -->b", "new").unwrap();
    assert_eq!(page, "a<!-- results -->\n\nnew\n\n<!-- /results -->b");
    assert!(table::splice("<!-- /results --><!-- results -->", "").is_err());
    assert!(table::splice(include_str!("../docs/performance.md"), "").is_ok());
}

#[test]
fn numbers_are_rounded_and_grouped() {
    let numbers = [0.0, 0.666, 9.999, 999.9, 1234567.0, -1024.0].map(table::number);
    assert_eq!(numbers, ["0", "0.67", "10.0", "1,000", "1,234,567", "-1,024"]);
}

#[test]
fn a_wrk_run_with_errors_gives_no_figures() {
    let report = "     99%  500.00us\nRequests/sec:  1234.50\n";
    assert_eq!(http::parse_report(report).unwrap(), [("requests-per-s", 1234.5), ("p99-ms", 0.5)]);
    assert!(http::parse_report(&format!("{report}  Socket errors: connect 3")).is_err());
    assert!(http::parse_report("").is_err());
}
