//! Compiles cases in batches, as `async fn` and as `#[cps] fn`, and compares traces.

mod compile;
mod execute;
mod runtime;
mod sources;
mod verdict;

pub use sources::{Case, Origin};
pub use verdict::{Failure, Kind};

use crate::report::{FailedCase, Report};
use crate::{Program, generate};
use compile::Compiled;
use sources::Side;
use std::collections::BTreeMap;
use std::io;
use std::num::NonZero;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;
use verdict::Outcome;

/// Enough cases to spread the cost of starting rustc, and few enough to make a retry cheap.
const MAX_BATCH: usize = 100;

/// What is compared with `async fn`.
#[derive(Clone, Copy, Debug, Default)]
pub enum Subject {
    /// `#[cps] fn` on the real runtime: as it is written, and with every function pinned.
    #[default]
    Cps,
    /// Nothing. This checks the cases themselves.
    OracleOnly,
    /// `async fn` with the source of each case rewritten. This plants a known difference.
    Mutant(fn(&str) -> String),
}

/// How a [`Harness`] builds and runs cases.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub subject: Subject,
    /// Compile the cases with `-O`, against a release build of the runtime, which enters bodies
    /// in another way.
    pub optimize: bool,
    /// Build the macro itself with optimisation, which pays off on thousands of cases.
    pub optimize_macro: bool,
    /// How long one run of a case may take before it counts as a hang.
    pub patience: Duration,
}

/// Compares batches of cases, on all cores.
#[derive(Clone)]
pub struct Harness {
    pub(crate) options: Options,
    runtime_flags: Vec<String>,
}

impl Default for Options {
    fn default() -> Options {
        let patience = Duration::from_secs(10);
        Options { subject: Subject::Cps, optimize: false, optimize_macro: false, patience }
    }
}

impl Harness {
    /// Builds `cpc-runtime`, if the subject needs it.
    pub fn new(options: Options) -> io::Result<Harness> {
        let runtime_flags = match options.subject {
            Subject::Cps => runtime::build(&options)?,
            Subject::OracleOnly | Subject::Mutant(_) => Vec::new(),
        };
        Ok(Harness { options, runtime_flags })
    }

    /// Compares the program of each seed.
    pub fn compare_seeds(&self, seeds: Range<u64>) -> io::Result<Report> {
        let workers = std::thread::available_parallelism().map_or(1, NonZero::get);
        let all: Vec<u64> = seeds.clone().collect();
        let cases: Vec<Case> = std::thread::scope(|scope| {
            let make = |seeds: &[u64]| {
                seeds.iter().map(|&seed| Case::from(&generate(seed))).collect::<Vec<_>>()
            };
            let shares: Vec<_> = all
                .chunks(all.len().div_ceil(workers).max(1))
                .map(|seeds| scope.spawn(move || make(seeds)))
                .collect();
            shares
                .into_iter()
                .flat_map(|share| share.join().expect("the generator does not panic"))
                .collect()
        });
        self.report(cases, seeds.map(|seed| (format!("seed {seed}"), Some(seed))))
    }

    /// Compares files that each define `#[cps] fn case()` and use `support/prelude.rs`.
    pub fn compare_files(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> io::Result<Report> {
        let (mut cases, mut names) = (Vec::new(), Vec::new());
        for path in paths {
            let name = path.as_ref().display().to_string();
            let source = std::fs::read_to_string(path)
                .map_err(|error| io::Error::new(error.kind(), format!("{name}: {error}")))?;
            cases.push(Case { source, origin: Origin::File });
            names.push((name, None));
        }
        self.report(cases, names)
    }

    fn report(
        &self,
        cases: Vec<Case>,
        names: impl IntoIterator<Item = (String, Option<u64>)>,
    ) -> io::Result<Report> {
        let mut report = Report::default();
        for ((verdict, case), (name, seed)) in self.check(&cases)?.into_iter().zip(cases).zip(names)
        {
            match verdict {
                Ok(()) => report.passed += 1,
                Err(failure) => {
                    report.failed.push(FailedCase { name, seed, source: case.source, failure });
                }
            }
        }
        Ok(report)
    }

    /// Returns a verdict for each case, in order.
    pub(crate) fn check(&self, cases: &[Case]) -> io::Result<Vec<Result<(), Failure>>> {
        let workers = std::thread::available_parallelism().map_or(1, NonZero::get);
        let batches = cases.len().div_ceil(MAX_BATCH).max(1).next_multiple_of(workers);
        let queue = Mutex::new(cases.chunks(cases.len().div_ceil(batches).max(1)).enumerate());
        let finished = Mutex::new(BTreeMap::new());
        let next = || queue.lock().unwrap().next();
        std::thread::scope(|scope| {
            for _ in 0..workers {
                scope.spawn(|| {
                    while let Some((index, batch)) = next() {
                        let verdicts = self.check_batch(batch);
                        let is_hopeless = verdicts.is_err();
                        finished.lock().unwrap().insert(index, verdicts);
                        if is_hopeless {
                            break;
                        }
                    }
                });
            }
        });
        let batches: io::Result<Vec<_>> = finished.into_inner().unwrap().into_values().collect();
        Ok(batches?.concat())
    }

    fn check_batch(&self, cases: &[Case]) -> io::Result<Vec<Result<(), Failure>>> {
        let oracle = self.observe(Side::ORACLE, cases, (0..cases.len()).collect())?;
        let oracle: Vec<_> = oracle.into_values().map(verdict::check_oracle).collect();
        let sides = match self.options.subject {
            Subject::Cps => vec![Side::Cps, Side::Pinned],
            Subject::Mutant(rewrite) => vec![Side::Async(rewrite)],
            Subject::OracleOnly => Vec::new(),
        };
        let mut verdicts = oracle;
        for side in sides {
            let passing = (0..cases.len()).filter(|&index| verdicts[index].is_ok()).collect();
            for (index, outcome) in self.observe(side, cases, passing)? {
                let Ok(oracle) = &verdicts[index] else { unreachable!("it was passing") };
                if let Err(mut failure) = verdict::check_subject(oracle, outcome) {
                    if let Side::Pinned = side {
                        failure.cause += ", when pinned";
                    }
                    verdicts[index] = Err(failure);
                }
            }
        }
        Ok(verdicts.into_iter().map(|verdict| verdict.map(drop)).collect())
    }

    /// Compiles and runs the `chosen` cases, and returns an outcome for every one of them.
    fn observe(
        &self,
        side: Side,
        cases: &[Case],
        mut chosen: Vec<usize>,
    ) -> io::Result<BTreeMap<usize, Outcome>> {
        let folder = tempfile::Builder::new().prefix("cpc-generator-").tempdir()?;
        let build = |chosen: &[usize]| {
            sources::write_crate(folder.path(), side, cases, chosen)?;
            compile::compile(folder.path(), &self.flags(side))
        };
        let mut outcomes = BTreeMap::new();
        // rustc stops after the first phase that has errors, so this can take several tries.
        while !chosen.is_empty() {
            match build(&chosen)? {
                Compiled::Built => {
                    let mut traces = execute::execute(folder.path(), self.options.patience)?;
                    let mut take = |index| Ok(traces.remove(&index).unwrap_or_default());
                    outcomes.extend(chosen.drain(..).map(|index| (index, take(index))));
                }
                Compiled::Blamed(errors) => {
                    chosen.retain(|index| !errors.contains_key(index));
                    outcomes.extend(errors.into_iter().map(|(index, error)| (index, Err(error))));
                }
                Compiled::Unexplained(error) => {
                    if let Compiled::Unexplained(error) = build(&[])? {
                        let message =
                            format!("the support code does not compile:\n{}", error.rendered);
                        return Err(io::Error::other(message));
                    }
                    if chosen.len() == 1 {
                        outcomes.insert(chosen.remove(0), Err(error));
                    } else {
                        let half = chosen.split_off(chosen.len() / 2);
                        outcomes.extend(self.observe(side, cases, half)?);
                    }
                }
            }
        }
        Ok(outcomes)
    }

    fn flags(&self, side: Side) -> Vec<String> {
        let mut flags = match side {
            Side::Cps | Side::Pinned => self.runtime_flags.clone(),
            Side::Async(_) => Vec::new(),
        };
        if self.options.optimize {
            flags.push("-O".into());
        }
        flags
    }
}

impl From<&Program> for Case {
    fn from(program: &Program) -> Case {
        Case { source: program.to_string(), origin: Origin::Generated }
    }
}
