//! Runs the child processes, and keeps their figures.

use super::options::Options;
use super::rows::Case;
use super::task::{Measurement, Task};
use super::{Fallible, http, process};
use crate::workloads::Scale;
use std::collections::{BTreeMap, BTreeSet};
use std::env;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

#[derive(Default)]
pub struct Results {
    /// For each metric, its value in each round.
    pub values: BTreeMap<Measurement, BTreeMap<String, Vec<f64>>>,
    pub skipped: BTreeMap<Task, String>,
    pub failures: BTreeMap<Measurement, String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figure {
    pub median: f64,
    /// Half the range of the rounds, as a share of the median. One round has none.
    pub spread: Option<f64>,
}

impl Results {
    pub fn gather(cases: &[Case], options: &Options) -> Fallible<Self> {
        let mut results = Self::default();
        let wanted: BTreeSet<_> = cases.iter().flat_map(Case::measurements).collect();
        for task in wanted.iter().map(|measurement| measurement.task).collect::<BTreeSet<_>>() {
            results.skipped.extend(task.obstacle(options.scale).map(|reason| (task, reason)));
        }
        let mut plan: Vec<_> = wanted.into_iter().collect();
        plan.retain(|measurement| !results.skipped.contains_key(&measurement.task));
        plan.sort_by_key(|measurement| (measurement.task, measurement.workers));
        for servers in BTreeSet::from_iter(plan.iter().filter_map(|planned| planned.task.servers()))
        {
            // Here there is no time limit, and nothing is being measured.
            http::build_servers(servers)?;
        }

        let rounds = plan.iter().map(|measurement| measurement.task.rounds(options)).max();
        for round in 0..rounds.unwrap_or(0) {
            // Peers run back to back and take turns to go first, so that drift favours none.
            for rivals in plan.chunk_by(|a, b| (a.task, a.workers) == (b.task, b.workers)) {
                let Measurement { task, workers, .. } = rivals[0];
                if round < task.rounds(options) {
                    eprintln!("round {}: {} on {workers}", round + 1, task.name());
                    for &measurement in rivals.iter().cycle().skip(round).take(rivals.len()) {
                        results.run(measurement, options);
                    }
                }
            }
        }
        Ok(results)
    }

    fn run(&mut self, measurement: Measurement, options: &Options) {
        // One that hangs would otherwise use up its time limit in every round.
        if self.failures.contains_key(&measurement) {
            return;
        }
        match run_child(measurement, options) {
            Ok(sample) => {
                let values = self.values.entry(measurement).or_default();
                for (metric, value) in sample {
                    values.entry(metric).or_default().push(value);
                }
            }
            Err(error) => {
                eprintln!("`measure {}` failed: {error}", measurement.words().join(" "));
                self.failures.insert(measurement, error.to_string());
            }
        }
    }

    pub fn figure(&self, measurement: Measurement, metric: &str) -> Option<Figure> {
        if self.failures.contains_key(&measurement) {
            return None;
        }
        let mut values = self.values.get(&measurement)?[metric].clone();
        values.sort_by(f64::total_cmp);
        let last = values.len() - 1;
        let median = values[last / 2].midpoint(values[last.div_ceil(2)]);
        let spread = (values[last] - values[0]) / 2.0 / median.abs();
        Some(Figure { median, spread: (last > 0 && spread.is_finite()).then_some(spread) })
    }
}

fn run_child(measurement: Measurement, options: &Options) -> Fallible<Vec<(String, f64)>> {
    let mut command = Command::new(env::current_exe()?);
    command.arg("measure").args(measurement.words()).stderr(Stdio::inherit());
    if options.scale == Scale::Quick {
        command.arg("--quick");
    }
    if let Some(duration) = options.duration {
        command.arg("--seconds").arg(duration.as_secs_f64().to_string());
    }
    let limit = measurement.task.time_limit(options);
    let output = process::bound(&mut command, limit).output()?;
    if output.status.signal() == Some(libc::SIGALRM) {
        return Err(format!("it did not finish in {limit:.0?}").into());
    }
    if !output.status.success() {
        return Err(output.status.to_string().into());
    }
    let parse = |line: &str| {
        let (metric, value) = line.split_once(' ').ok_or("it printed a line with no figure")?;
        Ok((metric.to_owned(), value.parse()?))
    };
    String::from_utf8(output.stdout)?.lines().map(parse).collect()
}
