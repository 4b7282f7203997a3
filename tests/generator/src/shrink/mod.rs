//! Reduces a failing program to a small one that fails in the same way.
//!
//! Starting rustc costs far more than one more module does. So each round tries many single
//! edits in one batch, then tries to combine those that kept the failure in a second batch.

mod edit;

use crate::harness::{Case, Failure, Harness, Kind};
use crate::syntax::Program;
use edit::{Edit, edits};
use std::collections::HashSet;
use std::io;
use std::time::{Duration, Instant};

const EDITS_PER_ROUND: usize = 40;
const TIME_LIMIT: Duration = Duration::from_secs(40);
/// Many candidates of a hanging program hang too, and each is waited for.
const PATIENCE: Duration = Duration::from_millis(200);

/// A program and how it fails.
#[derive(Clone, Debug)]
pub struct Shrunk {
    pub program: Program,
    pub failure: Failure,
}

impl Harness {
    /// The smallest program found that fails as `program` does.
    pub fn shrink(&self, program: Program, failure: Failure) -> io::Result<Shrunk> {
        let mut harness = self.clone();
        if failure.kind == Kind::Crashed {
            harness.options.patience = PATIENCE;
        }
        let started = Instant::now();
        let mut best = Shrunk { program, failure };
        let mut tried = HashSet::new();
        let mut progressed = false;
        while started.elapsed() < TIME_LIMIT {
            let untried = edits(&best.program).into_iter().filter(|&edit| tried.insert(edit));
            let round: Vec<_> = untried.take(EDITS_PER_ROUND).collect();
            if round.is_empty() {
                // An edit that failed may work now that, say, the last use of a variable is gone.
                if !std::mem::take(&mut progressed) {
                    break;
                }
                tried.clear();
            } else if let Some(smaller) = harness.shrink_once(&best, &round)? {
                best = smaller;
                progressed = true;
            }
        }
        Ok(best)
    }

    fn shrink_once(&self, best: &Shrunk, round: &[Edit]) -> io::Result<Option<Shrunk>> {
        let singles = self.still_failing(best, round.chunks(1))?;
        let good: Vec<_> = singles.iter().map(|(edits, _)| edits[0]).collect();
        // Two good edits can each remove one of two causes, so shorter runs are tried as well.
        let lengths = (2..=good.len()).filter(|&n| n <= 4 || n % 4 == 0 || n == good.len());
        let combined = self.still_failing(best, lengths.map(|length| &good[..length]))?;
        let candidates = singles.into_iter().chain(combined).map(|(_, shrunk)| shrunk);
        Ok(candidates.min_by_key(|shrunk| shrunk.program.root.text().len()))
    }

    /// Applies each list of edits to `best`, and keeps the results that fail as it does.
    fn still_failing<'a>(
        &self,
        best: &Shrunk,
        lists: impl Iterator<Item = &'a [Edit]>,
    ) -> io::Result<Vec<(&'a [Edit], Shrunk)>> {
        let edited = |edits: &'a [Edit]| {
            let mut program = best.program.clone();
            edits.iter().for_each(|edit| edit.apply(&mut program.root));
            (edits, program)
        };
        let candidates: Vec<_> = lists.map(edited).collect();
        let cases: Vec<_> = candidates.iter().map(|(_, program)| Case::from(program)).collect();
        let results = candidates.into_iter().zip(self.check(&cases)?);
        let failing = results.filter_map(|((edits, program), verdict)| {
            let failure = verdict.err().filter(|failure| is_alike(failure, &best.failure))?;
            Some((edits, Shrunk { program, failure }))
        });
        Ok(failing.collect())
    }
}

/// A difference may move from one fault to another as the program shrinks.
fn is_alike(a: &Failure, b: &Failure) -> bool {
    a.kind == b.kind && (a.kind == Kind::Differs || a.cause == b.cause)
}
