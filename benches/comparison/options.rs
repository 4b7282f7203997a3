//! The command line.

use super::rows;
use super::targets::ROWS;
use super::task::{Measurement, Task};
use crate::workloads::{Peer, Scale};
use std::path::PathBuf;
use std::time::Duration;

pub const USAGE: &str = "\
usage: compare [ROW..] [--only PEER] [--workers 1|2] [--rounds N] [--seconds S] [--quick] [--out DIR]
       compare measure TASK PEER WORKERS [--seconds S] [--quick]
       compare --help";

pub enum Command {
    Compare(Options),
    /// One measurement, in this process.
    Measure(Measurement, Options),
    Help,
}

pub struct Options {
    /// Beginnings of row names.
    pub filters: Vec<String>,
    pub only: Vec<Peer>,
    pub workers: Option<usize>,
    pub rounds: Option<usize>,
    /// How long a timed workload or wrk runs.
    pub duration: Option<Duration>,
    pub scale: Scale,
    pub out: Option<PathBuf>,
}

impl Options {
    /// Whether the results may replace those in the docs.
    pub fn is_complete(&self) -> bool {
        self.filters.is_empty()
            && self.only.is_empty()
            && self.workers.is_none()
            && self.rounds.is_none()
            && self.duration.is_none()
            && self.scale == Scale::Full
    }

    pub fn rounds(&self) -> usize {
        self.rounds.unwrap_or(self.scale.pick(3, 1))
    }
}

pub fn help() -> String {
    let rows: Vec<_> = ROWS.iter().map(|row| row.name).collect();
    let mut help = format!("{USAGE}\n\nrows: {}\n\ntasks and their peers:", rows.join(" "));
    for task in Task::all() {
        let peers: Vec<_> = task.peers().iter().map(|peer| peer.name()).collect();
        help += &format!("\n  {:16}{}", task.name(), peers.join(" "));
    }
    help
}

pub fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Command, String> {
    let mut options = Options {
        filters: Vec::new(),
        only: Vec::new(),
        workers: None,
        rounds: None,
        duration: None,
        scale: Scale::Full,
        out: None,
    };
    let mut words = Vec::new();
    while let Some(argument) = arguments.next() {
        let mut value = || {
            let value = arguments.next().filter(|value| !value.starts_with("--"));
            value.ok_or(format!("{argument} needs a value"))
        };
        match argument.as_str() {
            // Cargo appends this.
            "--bench" => {}
            "--help" | "-h" => return Ok(Command::Help),
            "--quick" => options.scale = Scale::Quick,
            "--only" => options.only.push(peer(&value()?)?),
            "--workers" => options.workers = Some(workers(&value()?)?),
            "--rounds" => options.rounds = Some(rounds(&value()?)?),
            "--seconds" => options.duration = Some(seconds(&value()?)?),
            "--out" => options.out = Some(value()?.into()),
            _ if argument.starts_with('-') => return Err(format!("no option is named {argument}")),
            _ => words.push(argument),
        }
    }
    if words.first().is_some_and(|word| word == "measure") {
        return Ok(Command::Measure(measurement(&words[1..], &options)?, options));
    }
    let is_unknown = |word: &&String| !ROWS.iter().any(|row| row.name.starts_with(*word));
    if let Some(word) = words.iter().find(is_unknown) {
        return Err(format!("no row's name starts with `{word}`"));
    }
    options.filters = words;
    if rows::selected(&options).is_empty() {
        return Err("none of those rows has that peer and number of workers".into());
    }
    Ok(Command::Compare(options))
}

fn measurement(words: &[String], options: &Options) -> Result<Measurement, String> {
    let [name, peer_name, count] = words else {
        return Err("`measure` needs a task, a peer and a number of workers".into());
    };
    if !options.only.is_empty()
        || options.workers.or(options.rounds).is_some()
        || options.out.is_some()
    {
        return Err("`measure` takes only --seconds and --quick".into());
    }
    let task = Task::all().find(|task| task.name() == *name);
    let task = task.ok_or(format!("no task is named `{name}`"))?;
    let (peer, workers) = (peer(peer_name)?, workers(count)?);
    if !task.peers().contains(&peer) || !task.workers().contains(&workers) {
        return Err(format!("`{name}` does not run on {peer_name} with a worker count of {count}"));
    }
    Ok(Measurement { task, peer, workers })
}

fn peer(name: &str) -> Result<Peer, String> {
    let peer = Task::all().flat_map(Task::peers).find(|peer| peer.name() == name);
    peer.copied().ok_or(format!("no peer is named `{name}`"))
}

fn workers(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|count| (1..=2).contains(count));
    count.ok_or(format!("the number of workers must be 1 or 2, not `{text}`"))
}

fn rounds(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|count| (1..=1000).contains(count));
    count.ok_or(format!("--rounds needs a number from 1 to 1000, not `{text}`"))
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=3600.0).contains(seconds));
    let duration = seconds.map(Duration::from_secs_f64);
    duration.ok_or(format!("--seconds needs a number from 0.001 to 3600, not `{text}`"))
}
