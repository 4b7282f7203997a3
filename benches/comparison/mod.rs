//! Measures each peer in child processes, and reports the results as tables and a chart.

pub mod chart;
pub mod http;
mod machine;
pub mod options;
mod probes;
mod process;
pub mod results;
pub mod rows;
pub mod table;
mod targets;
pub mod task;
pub mod verdict;

use options::{Command, Options};
use results::Results;
use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

pub type Fallible<T> = Result<T, Box<dyn Error>>;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

pub fn main(arguments: impl Iterator<Item = String>) -> ExitCode {
    let outcome = match options::parse(arguments) {
        Ok(Command::Compare(options)) => compare(&options),
        Ok(Command::Measure(measurement, options)) => task::measure(measurement, &options)
            .map(|sample| sample.iter().for_each(|(metric, value)| println!("{metric} {value}"))),
        Ok(Command::Help) => {
            println!("{}", options::help());
            Ok(())
        }
        Err(mistake) => {
            eprintln!("error: {mistake}\n{}", options::USAGE);
            return ExitCode::from(2);
        }
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn compare(options: &Options) -> Fallible<()> {
    let start = Instant::now();
    let docs = Path::new(ROOT).join("docs");
    let page = docs.join("performance.md");
    let out = options.out.as_deref().or(options.is_complete().then_some(&docs));
    if let Some(out) = out {
        // Fail now rather than after the measuring.
        table::splice(&fs::read_to_string(&page)?, "")?;
        fs::create_dir_all(out).map_err(|error| format!("{}: {error}", out.display()))?;
    }

    let cases = rows::selected(options);
    let results = Results::gather(&cases, options)?;
    let lines: Vec<_> = cases.iter().map(|case| verdict::judge(case, &results)).collect();
    let tables = table::render(&lines, &results, options.scale);
    println!("{tables}");
    eprintln!("took {:.0?}", start.elapsed());

    if let Some(out) = out {
        let report = format!(
            "{}\n\n![cpc's ratio to its baseline in each row](performance.svg)\n\n{tables}",
            machine::describe(options)
        );
        let page = table::splice(&fs::read_to_string(&page)?, &report)?;
        fs::write(out.join("performance.md"), page)?;
        fs::write(out.join("performance.svg"), chart::render(&lines))?;
        eprintln!("wrote performance.md and performance.svg in {}", out.display());
    }
    match results.failures.len() {
        0 => Ok(()),
        count => Err(format!("{count} of the measurements failed").into()),
    }
}
