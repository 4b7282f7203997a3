//! The rows of the report, with their targets.

use super::options::Options;
use super::task::{Measurement, Task};
use crate::workloads::{Peer, Workload};
use Baseline::{BestPeer, Named, OneWorker, Own};
use Target::{AtMost, Better, Finishes, Within};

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

pub const ROWS: &[Row] = &[
    Row {
        name: "spawn",
        title: "spawn and join",
        task: Task::Timed(Workload::Spawn),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(4.0),
    },
    Row {
        name: "yield",
        title: "yield among 1,000 threads",
        task: Task::Timed(Workload::Yield),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(3.0),
    },
    Row {
        name: "channel",
        title: "channel round trip",
        task: Task::Timed(Workload::Channel),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(2.0),
    },
    Row {
        name: "skynet",
        title: "skynet, per thread",
        task: Task::Timed(Workload::Skynet),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(3.0),
    },
    Row {
        name: "mutex",
        title: "contended mutex",
        task: Task::Timed(Workload::Mutex),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(2.0),
    },
    Row {
        name: "condition",
        title: "condition round trip",
        task: Task::Timed(Workload::Condition),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(2.0),
    },
    Row {
        name: "timeout",
        title: "set and cancel a timeout",
        task: Task::Timed(Workload::Timeout),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(2.0),
    },
    Row {
        name: "fan-in",
        title: "100 senders, one receiver",
        task: Task::Timed(Workload::FanIn),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(1.2),
    },
    Row {
        name: "pipeline",
        title: "pipeline of 8 stages, per hop",
        task: Task::Timed(Workload::Pipeline),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(1.5),
    },
    Row {
        name: "permits",
        title: "100 threads share 16 permits",
        task: Task::Timed(Workload::Permits),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(2.0),
    },
    Row {
        name: "rwlock",
        title: "RwLock, 1% writes",
        task: Task::Timed(Workload::RwLock),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(2.0),
    },
    Row {
        name: "nested",
        title: "yield under five calls",
        task: Task::Timed(Workload::Nested),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(2.0),
    },
    Row {
        name: "one-spawn",
        title: "spawn one and join it",
        task: Task::Timed(Workload::SpawnOne),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(4.0),
    },
    Row {
        name: "select",
        title: "select of two channels",
        task: Task::Timed(Workload::Select),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Better(2.0),
    },
    Row {
        name: "depth-peers",
        title: "yield at depth 1,000",
        task: Task::Timed(Workload::DEEP),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Target::None,
    },
    Row {
        name: "sleeping",
        title: "memory per sleeping thread",
        task: Task::Sleeping,
        metric: "bytes",
        unit: "B",
        baseline: BestPeer,
        target: AtMost(80.0),
    },
    Row {
        name: "fib",
        title: "recursive call, fib(35)",
        task: Task::Timed(Workload::Fib),
        metric: "ns",
        unit: "ns",
        baseline: Named(Peer::Async),
        target: Better(4.0),
    },
    Row {
        name: "pinned-fib",
        title: "the same, pinned",
        task: Task::Timed(Workload::PinnedFib),
        metric: "ns",
        unit: "ns",
        baseline: Named(Peer::Async),
        target: Better(1.0),
    },
    Row {
        name: "call",
        title: "call that does not suspend",
        task: Task::Timed(Workload::Call),
        metric: "ns",
        unit: "ns",
        baseline: Named(Peer::Async),
        target: Within(1.5),
    },
    Row {
        name: "fork-join",
        title: "fork-join, leaves of 64",
        task: Task::Timed(Workload::COARSE),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Within(1.5),
    },
    Row {
        name: "fork-join-fine",
        title: "fork-join, leaves of 4",
        task: Task::Timed(Workload::FINE),
        metric: "ns",
        unit: "ns",
        baseline: BestPeer,
        target: Target::None,
    },
    Row {
        name: "fork-fib",
        title: "fib by scope, per split",
        task: Task::Timed(Workload::ForkFib),
        metric: "ns",
        unit: "ns",
        baseline: Named(Peer::Rayon),
        target: Better(1.5),
    },
    Row {
        name: "read-file",
        title: "read a small cached file",
        task: Task::Timed(Workload::ReadFile),
        metric: "ns",
        unit: "ns",
        baseline: Named(Peer::Native),
        target: Within(3.0),
    },
    Row {
        name: "http-few-throughput",
        title: "HTTP throughput, 100 connections",
        task: Task::FEW_CLIENTS,
        metric: "requests-per-s",
        unit: "/s",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "http-few-p99",
        title: "HTTP p99, 100 connections",
        task: Task::FEW_CLIENTS,
        metric: "p99-ms",
        unit: "ms",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "http-few-memory",
        title: "HTTP peak memory, 100 connections",
        task: Task::FEW_CLIENTS,
        metric: "peak-mb",
        unit: "MB",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "http-many-throughput",
        title: "HTTP throughput, 10,000 connections",
        task: Task::MANY_CLIENTS,
        metric: "requests-per-s",
        unit: "/s",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "http-many-p99",
        title: "HTTP p99, 10,000 connections",
        task: Task::MANY_CLIENTS,
        metric: "p99-ms",
        unit: "ms",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "http-many-memory",
        title: "HTTP peak memory, 10,000 connections",
        task: Task::MANY_CLIENTS,
        metric: "peak-mb",
        unit: "MB",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "service-throughput",
        title: "axum service throughput, 100 connections",
        task: Task::Service,
        metric: "requests-per-s",
        unit: "/s",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "service-p99",
        title: "axum service p99, 100 connections",
        task: Task::Service,
        metric: "p99-ms",
        unit: "ms",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "service-memory",
        title: "axum service peak memory, 100 connections",
        task: Task::Service,
        metric: "peak-mb",
        unit: "MB",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "ticks",
        title: "CPU for 1,000 wake-ups a second",
        task: Task::Ticks,
        metric: "cpu-us-per-s",
        unit: "µs/s",
        baseline: Named(Peer::Tokio),
        target: Better(1.0),
    },
    Row {
        name: "idle",
        title: "CPU while idle",
        task: Task::Idle,
        metric: "cpu-us-per-s",
        unit: "µs/s",
        baseline: Baseline::None,
        target: AtMost(10.0),
    },
    Row {
        name: "depth",
        title: "yield at depth 1,000 against depth 1",
        task: Task::Timed(Workload::DEEP),
        metric: "ns",
        unit: "ns",
        baseline: Own(Task::Timed(Workload::SHALLOW)),
        target: Within(1.2),
    },
    Row {
        name: "fork-join-speed-up",
        title: "fork-join, two workers against one",
        task: Task::Timed(Workload::COARSE),
        metric: "ns",
        unit: "ns",
        baseline: OneWorker,
        target: Better(1.8),
    },
    Row {
        name: "scale-cpu",
        title: "CPU per thread, 10 million against 1 million",
        task: Task::Spike,
        metric: "cpu-ns",
        unit: "ns",
        baseline: Own(Task::Sleeping),
        target: Within(2.0),
    },
    Row {
        name: "scale-memory",
        title: "memory per thread, 10 million against 1 million",
        task: Task::Spike,
        metric: "bytes",
        unit: "B",
        baseline: Own(Task::Sleeping),
        target: Within(2.0),
    },
    Row {
        name: "crowd",
        title: "memory of 100 million live threads",
        task: Task::Crowd,
        metric: "gb",
        unit: "GB",
        baseline: Baseline::None,
        target: Finishes,
    },
    Row {
        name: "spike",
        title: "memory left after 10 million threads",
        task: Task::Spike,
        metric: "percent-of-peak",
        unit: "% of peak",
        baseline: Baseline::None,
        target: AtMost(10.0),
    },
    Row {
        name: "handover",
        title: "growth when another worker finishes threads",
        task: Task::Handover,
        metric: "kib",
        unit: "KiB",
        baseline: Baseline::None,
        target: AtMost(1024.0),
    },
];
