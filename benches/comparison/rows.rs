//! What a row of the report is, and which rows a run has.

use super::options::Options;
use super::targets::ROWS;
use super::task::{Measurement, Task};
use crate::workloads::Peer;
use Baseline::{BestPeer, Named, OneWorker, Own};

pub struct Row {
    /// For filters.
    pub name: &'static str,
    pub title: &'static str,
    pub task: Task,
    /// Which of the task's figures the row shows.
    pub metric: &'static str,
    pub unit: &'static str,
    pub baseline: Baseline,
    pub target: Target,
}

/// What cpc's figure is compared with.
#[derive(Clone, Copy, PartialEq)]
pub enum Baseline {
    /// Of those that do not run on cpc.
    BestPeer,
    /// Any other peers are shown for reference.
    Named(Peer),
    /// cpc in another task.
    Own(Task),
    /// cpc with one worker.
    OneWorker,
    None,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// At least this many times better than the baseline.
    Better(f64),
    /// At most this many times worse.
    Within(f64),
    /// In the row's unit.
    AtMost(f64),
    Finishes,
    None,
}

/// A row at one number of workers.
pub struct Case {
    pub row: &'static Row,
    pub workers: usize,
    pub peers: Vec<Peer>,
}

impl Row {
    pub fn more_is_better(&self) -> bool {
        self.unit == "/s"
    }

    pub fn peers(&self) -> &'static [Peer] {
        match self.baseline {
            Own(_) | OneWorker => &[Peer::Cpc],
            _ => self.task.peers(),
        }
    }
}

impl Case {
    pub fn of(&self, peer: Peer) -> Measurement {
        Measurement { task: self.row.task, peer, workers: self.workers }
    }

    /// The best of these is the baseline.
    pub fn rivals(&self) -> Vec<Measurement> {
        let ours = self.of(Peer::Cpc);
        match self.row.baseline {
            BestPeer => {
                let others = self
                    .row
                    .peers()
                    .iter()
                    .filter(|peer| !matches!(peer, Peer::Cpc | Peer::AsyncOnCpc));
                others.map(|&peer| self.of(peer)).collect()
            }
            Named(peer) => vec![self.of(peer)],
            Own(task) => vec![Measurement { task, ..ours }],
            OneWorker => vec![Measurement { workers: 1, ..ours }],
            Baseline::None => Vec::new(),
        }
    }

    pub fn measurements(&self) -> impl Iterator<Item = Measurement> {
        let own_rivals = self.rivals().into_iter().filter(|rival| rival.peer == Peer::Cpc);
        self.peers.iter().map(|&peer| self.of(peer)).chain(own_rivals)
    }
}

pub fn selected(options: &Options) -> Vec<Case> {
    let mut cases = Vec::new();
    for row in ROWS {
        let is_named = options.filters.iter().any(|filter| row.name.starts_with(filter));
        let mut peers = row.peers().to_vec();
        peers.retain(|peer| options.only.is_empty() || options.only.contains(peer));
        if peers.is_empty() || !(is_named || options.filters.is_empty()) {
            continue;
        }
        for &workers in row.task.workers() {
            let is_own_baseline = row.baseline == OneWorker && workers == 1;
            if !is_own_baseline && options.workers.is_none_or(|wanted| wanted == workers) {
                cases.push(Case { row, workers, peers: peers.clone() });
            }
        }
    }
    cases
}
