//! The command line of the generator.

use cpc_generator::{Harness, Options, Report, Shrunk, Subject, case_files, generate};
use std::io;
use std::ops::Range;
use std::process::ExitCode;

const USAGE: &str = "usage: cpc-generator [--count N] [--seed FIRST] [--cases DIR] [--optimize] \
                     [--oracle-only] [--no-shrink] [--print SEED]";

const DEFAULT_COUNT: u64 = 300;
const SEEDS_PER_PROGRESS_LINE: u64 = 2000;
/// From this many programs on, an optimised macro saves more time than it takes to build.
const LONG_RUN: u64 = 2000;
const GROUPS_TO_SHRINK: usize = 3;

enum Task {
    Help,
    Print(u64),
    Files { folder: String, options: Options },
    Seeds { seeds: Range<u64>, options: Options, shrink: bool },
}

fn main() -> ExitCode {
    let task = match parse(std::env::args().skip(1)) {
        Ok(task) => task,
        Err(problem) => {
            eprintln!("{problem}\n{USAGE}");
            return ExitCode::from(2);
        }
    };
    run(task).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}

fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Task, String> {
    let (mut first, mut count, mut folder, mut print) = (0, DEFAULT_COUNT, None, None);
    let (mut options, mut shrink) = (Options::default(), true);
    while let Some(flag) = arguments.next() {
        let mut value = || arguments.next().ok_or(format!("{flag} needs a value"));
        let number = |text: String| {
            text.parse::<u64>().map_err(|_| format!("{flag} needs a number, not `{text}`"))
        };
        match flag.as_str() {
            "--count" => count = number(value()?)?,
            "--seed" => first = number(value()?)?,
            "--print" => print = Some(number(value()?)?),
            "--cases" => folder = Some(value()?),
            "--optimize" => options.optimize = true,
            "--oracle-only" => options.subject = Subject::OracleOnly,
            "--no-shrink" => shrink = false,
            "--help" | "-h" => return Ok(Task::Help),
            _ => return Err(format!("unknown argument `{flag}`")),
        }
    }
    let end = first.checked_add(count).ok_or("the last seed does not fit in 64 bits")?;
    Ok(match (print, folder) {
        (Some(seed), _) => Task::Print(seed),
        (None, Some(folder)) => Task::Files { folder, options },
        (None, None) => {
            options.optimize_macro = count >= LONG_RUN;
            Task::Seeds { seeds: first..end, options, shrink }
        }
    })
}

fn run(task: Task) -> io::Result<ExitCode> {
    let report = match task {
        Task::Help => {
            println!("{USAGE}");
            return Ok(ExitCode::SUCCESS);
        }
        Task::Print(seed) => {
            print!("{}", generate(seed));
            return Ok(ExitCode::SUCCESS);
        }
        Task::Files { folder, options } => {
            let files = case_files(folder)?;
            let report = Harness::new(options)?.compare_files(files)?;
            print!("{}", report.summary());
            report
        }
        Task::Seeds { seeds, options, shrink } => {
            let harness = Harness::new(options)?;
            let report = compare_with_progress(&harness, seeds)?;
            print!("{}", report.summary());
            if shrink {
                print_shrunk(&harness, &report)?;
            }
            report
        }
    };
    println!("{}", report.totals());
    Ok(if report.is_success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn compare_with_progress(harness: &Harness, mut seeds: Range<u64>) -> io::Result<Report> {
    let mut report = Report::default();
    loop {
        let end = seeds.end.min(seeds.start.saturating_add(SEEDS_PER_PROGRESS_LINE));
        report.merge(harness.compare_seeds(seeds.start..end)?);
        seeds.start = end;
        if seeds.is_empty() {
            return Ok(report);
        }
        eprintln!("so far {}", report.totals());
    }
}

fn print_shrunk(harness: &Harness, report: &Report) -> io::Result<()> {
    for group in report.groups().iter().take(GROUPS_TO_SHRINK) {
        let Some(seed) = group[0].seed else { continue };
        let Shrunk { program, failure } =
            harness.shrink(generate(seed), group[0].failure.clone())?;
        println!("\n// Seed {seed}, shrunk.\n{program}\n{}: {}\n", failure.kind, failure.detail);
    }
    Ok(())
}
