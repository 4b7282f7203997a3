//! Holds cpc's figures against the baselines and the targets.

use super::results::{Figure, Results};
use super::rows::{Case, Target};
use crate::workloads::Peer;

pub struct Line<'a> {
    pub case: &'a Case,
    pub baseline: Option<(Peer, Figure)>,
    /// How many times better cpc is than the baseline. Below 1 it is worse.
    pub ratio: Option<f64>,
    /// The ratio that would just meet the target.
    pub needed: Option<f64>,
    pub is_met: Option<bool>,
}

pub fn judge<'a>(case: &'a Case, results: &Results) -> Line<'a> {
    let row = case.row;
    let ours = results.figure(case.of(Peer::Cpc), row.metric).map(|figure| figure.median);
    let advantage = |ours: f64, theirs: f64| match row.more_is_better() {
        true => ours / theirs,
        false => theirs / ours,
    };
    // A missing peer might have been the best, so it leaves the row without a baseline.
    let rivals: Option<Vec<_>> = case
        .rivals()
        .into_iter()
        .map(|rival| Some((rival.peer, results.figure(rival, row.metric)?)))
        .collect();
    let baseline = rivals.unwrap_or_default().into_iter().reduce(|best, next| {
        if advantage(next.1.median, best.1.median) > 1.0 { next } else { best }
    });
    let against_baseline = |value| Some(advantage(value, baseline?.1.median));
    let ratio = ours.and_then(against_baseline).filter(|ratio| ratio.is_normal());
    let needed = match row.target {
        Target::Better(times) => Some(times),
        Target::Within(times) => Some(1.0 / times),
        Target::AtMost(limit) => against_baseline(limit),
        Target::Finishes | Target::None => None,
    };
    let is_met = match row.target {
        Target::None => None,
        _ if results.failures.contains_key(&case.of(Peer::Cpc)) => Some(false),
        Target::Finishes => ours.map(|_| true),
        Target::AtMost(limit) => ours.map(|ours| ours <= limit),
        Target::Better(_) | Target::Within(_) => {
            ratio.zip(needed).map(|(ratio, needed)| ratio >= needed)
        }
    };
    Line { case, baseline, ratio, needed, is_met }
}
