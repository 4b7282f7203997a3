//! What each workload is: its peers, its size and its right answer.

use super::problems::{Problem, Queens};
use super::{Peer, fork_join};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

pub const YIELDERS: u64 = 1000;
/// Few, so that nearly all the time goes to yielding and not to descending.
pub const DIVERS: u64 = 16;
pub const CONTENDERS: u64 = 100;
pub const SKYNET_FAN: u64 = 10;
pub const FAN_IN_CAPACITY: usize = 1024;
pub const STAGES: u64 = 8;
/// That of the pipeline's channels, and of the two that are selected from.
pub const CAPACITY: usize = 64;
pub const PERMITS: usize = 16;
pub const TURNS_PER_WRITE: u64 = 100;
pub const SMALL_FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../LICENSE-MIT");
/// Never reached.
pub const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Workload {
    Spawn,
    Yield,
    Channel,
    Fib,
    /// The same function, on the pinned route.
    PinnedFib,
    Call,
    /// Yielding at this call depth.
    Depth(u64),
    Skynet,
    Mutex,
    Condition,
    Timeout,
    /// With this many numbers in a leaf.
    ForkJoin(usize),
    /// fib, with a fork at every call.
    ForkFib,
    /// The same, with a scope for each fork.
    ScopeFib,
    Queens,
    Tree,
    FanIn,
    Pipeline,
    Permits,
    RwLock,
    /// A yield under five calls that return `Result`.
    Nested,
    /// Spawning one thread and joining it at once.
    SpawnOne,
    Select,
    ReadFile,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Full,
    /// Only shows that everything runs.
    Quick,
}

impl Scale {
    pub fn pick<T>(self, full: T, quick: T) -> T {
        if self == Self::Full { full } else { quick }
    }
}

impl Workload {
    pub const SHALLOW: Self = Self::Depth(1);
    pub const DEEP: Self = Self::Depth(1000);
    pub const COARSE: Self = Self::ForkJoin(64);
    pub const FINE: Self = Self::ForkJoin(4);

    pub const ALL: [Self; 26] = [
        Self::Spawn,
        Self::Yield,
        Self::Channel,
        Self::Fib,
        Self::PinnedFib,
        Self::Call,
        Self::SHALLOW,
        Self::DEEP,
        Self::Skynet,
        Self::Mutex,
        Self::Condition,
        Self::Timeout,
        Self::COARSE,
        Self::FINE,
        Self::ForkFib,
        Self::ScopeFib,
        Self::Queens,
        Self::Tree,
        Self::FanIn,
        Self::Pipeline,
        Self::Permits,
        Self::RwLock,
        Self::Nested,
        Self::SpawnOne,
        Self::Select,
        Self::ReadFile,
    ];

    pub fn name(self) -> String {
        match self {
            Self::PinnedFib => "pinned-fib".into(),
            Self::ForkFib => "fork-fib".into(),
            Self::ScopeFib => "scope-fib".into(),
            Self::FanIn => "fan-in".into(),
            Self::SpawnOne => "one-spawn".into(),
            Self::ReadFile => "read-file".into(),
            Self::Depth(depth) => format!("depth-{depth}"),
            Self::ForkJoin(leaf) => format!("fork-join-{leaf}"),
            _ => format!("{self:?}").to_lowercase(),
        }
    }

    pub fn peers(self) -> &'static [Peer] {
        use Peer::*;
        match self {
            Self::Fib | Self::PinnedFib => &[Cpc, AsyncOnCpc, Async, Native],
            Self::Call => &[Cpc, AsyncOnCpc, Async],
            Self::SHALLOW => &[Cpc],
            Self::ForkJoin(_) => &[Cpc, Rayon],
            Self::ForkFib | Self::Queens | Self::Tree => &[Cpc, Rayon, Chili],
            Self::ScopeFib => &[Cpc, AsyncOnCpc, Rayon],
            Self::ReadFile => &[Cpc, AsyncOnCpc, Native],
            Self::Timeout => &[Cpc, AsyncOnCpc, Tokio, Smol, Static],
            Self::FanIn | Self::Pipeline => &[Cpc, AsyncOnCpc, Tokio, Kanal, Static],
            Self::Permits | Self::RwLock | Self::Nested | Self::SpawnOne => {
                &[Cpc, AsyncOnCpc, Tokio, Static]
            }
            // kanal's `recv` can lose a message when it is cancelled.
            Self::Select => &[Cpc, AsyncOnCpc, Tokio],
            Self::Channel => &[Cpc, AsyncOnCpc, Tokio, Kanal, Smol, Static, May, Threads],
            _ => &[Cpc, AsyncOnCpc, Tokio, Smol, Static, May, Threads],
        }
    }

    /// The number that `Job::size` documents. It is smaller for a peer that would run out of
    /// memory maps, or take many seconds.
    pub fn size(self, peer: Peer, scale: Scale) -> u64 {
        use Peer::*;
        let (full, quick) = match (self, peer) {
            (Self::Spawn, Threads) => (1000, 100),
            (Self::Spawn, _) => (10_000, 100),
            (Self::Yield | Self::Mutex, Threads) => (100, 2),
            (Self::Yield | Self::Mutex | Self::Timeout, _) => (1000, 10),
            (Self::Channel | Self::Condition, _) => (10_000, 100),
            (Self::Fib | Self::PinnedFib, _) => (35, 15),
            (Self::ForkFib, _) => (30, 10),
            (Self::ScopeFib, _) => (24, 10),
            (Self::Queens, _) => (12, 6),
            (Self::Tree, _) => (1_000_000, 100),
            (Self::FanIn | Self::Permits | Self::RwLock | Self::Nested, _) => (1000, 100),
            (Self::Pipeline | Self::SpawnOne | Self::Select, _) => (20_000, 100),
            (Self::ReadFile, _) => (1000, 10),
            (Self::Call, _) => (1_000_000, 1000),
            (Self::Depth(_), AsyncOnCpc | Tokio | Smol | Static | Threads) => (1000, 10),
            (Self::Depth(_), _) => (100_000, 100),
            (Self::Skynet, Threads) => (1000, 100),
            (Self::Skynet, May) => (10_000, 100),
            (Self::Skynet, _) => (1_000_000, 1000),
            (Self::ForkJoin(_), _) => (1 << 17, 1 << 10),
        };
        scale.pick(full, quick)
    }
}

/// A workload at one size.
#[derive(Clone)]
pub struct Job {
    pub workload: Workload,
    /// Threads for `Spawn`, leaves for `Skynet` and `Tree`, the side for `Queens`, the argument for `Fib`, numbers for `ForkJoin`,
    /// and otherwise the turns of each thread's loop.
    pub size: u64,
    /// What the time of one run is divided by.
    pub operations: u64,
    pub expected: u64,
    /// The input of `ForkJoin`.
    pub numbers: Arc<[u64]>,
}

impl Job {
    pub fn new(workload: Workload, peer: Peer, scale: Scale) -> Self {
        let size = workload.size(peer, scale);
        let sum_of_indices = size * (size - 1) / 2;
        let fib = |n| (0..n).fold((0, 1), |(a, b), _| (b, a + b)).0;
        let mut numbers = Arc::default();
        let (operations, expected) = match workload {
            Workload::Spawn | Workload::SpawnOne | Workload::Call => (size, sum_of_indices),
            Workload::Yield => (YIELDERS * size, YIELDERS * size),
            Workload::Channel => (size, size),
            Workload::Fib | Workload::PinnedFib => (2 * fib(size + 1) - 1, fib(size)),
            Workload::Depth(depth) => (DIVERS * size, DIVERS * (size + depth - 1)),
            Workload::Skynet => ((size * SKYNET_FAN - 1) / (SKYNET_FAN - 1), sum_of_indices),
            Workload::Mutex
            | Workload::Timeout
            | Workload::FanIn
            | Workload::Permits
            | Workload::Nested => (CONTENDERS * size, CONTENDERS * size),
            Workload::ForkFib | Workload::ScopeFib => (fib(size + 1) - 1, fib(size)),
            Workload::Queens => Queens::new(size).solve_in_order(),
            Workload::Tree => (size - 1, size),
            Workload::Pipeline => ((STAGES + 1) * size, (STAGES + 1) * size),
            Workload::RwLock => (CONTENDERS * size, CONTENDERS * size / TURNS_PER_WRITE),
            Workload::Select => (2 * size, 2 * size),
            Workload::ReadFile => (size, size * std::fs::metadata(SMALL_FILE).unwrap().len()),
            Workload::Condition => (size, 2 * size),
            Workload::ForkJoin(leaf) => {
                numbers = (1..=size).collect();
                (size / leaf as u64, fork_join::collatz_steps(&numbers))
            }
        };
        Self { workload, size, operations, expected, numbers }
    }

    /// The timing loop of the peers that do not await.
    pub fn time(&self, repeats: u64, run: impl Fn() -> u64) -> Duration {
        let start = Instant::now();
        for _ in 0..repeats {
            assert_eq!(run(), self.expected);
        }
        start.elapsed()
    }
}

/// Is pending once, and then returns 1. Runtimes arm a timeout's timer only when its call is
/// pending, and this is the least work that makes them.
#[derive(Default)]
pub struct PendingOnce(bool);

impl Future for PendingOnce {
    type Output = u64;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<u64> {
        if std::mem::replace(&mut self.0, true) {
            return Poll::Ready(1);
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}
