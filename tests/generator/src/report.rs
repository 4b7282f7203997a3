//! The result of a comparison, with its failures grouped by cause.

use crate::Failure;
use std::collections::BTreeMap;
use std::fmt;

const EXAMPLES_PER_GROUP: usize = 5;

/// `Display` prints each group of failures, then `N passed, N failed`.
#[derive(Debug, Default)]
pub struct Report {
    pub passed: usize,
    pub failed: Vec<FailedCase>,
}

#[derive(Debug)]
pub struct FailedCase {
    /// `seed N`, or the path of the file.
    pub name: String,
    pub seed: Option<u64>,
    pub source: String,
    pub failure: Failure,
}

impl Report {
    /// Whether something was compared, and nothing failed.
    pub fn is_success(&self) -> bool {
        self.passed > 0 && self.failed.is_empty()
    }

    pub fn merge(&mut self, other: Report) {
        self.passed += other.passed;
        self.failed.extend(other.failed);
    }

    /// The failures with the same kind and cause. The worst kind and the smallest case come first.
    pub fn groups(&self) -> Vec<Vec<&FailedCase>> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for case in &self.failed {
            groups.entry((case.failure.kind, &case.failure.cause)).or_default().push(case);
        }
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.iter_mut().for_each(|group| group.sort_by_key(|case| case.source.len()));
        groups.sort_by_key(|group| (group[0].failure.kind, std::cmp::Reverse(group.len())));
        groups
    }

    pub fn totals(&self) -> String {
        format!("{} passed, {} failed", self.passed, self.failed.len())
    }

    /// Each group with its smallest seeds. Every file is listed, as each is a test of its own.
    pub fn summary(&self) -> String {
        let mut lines = Vec::new();
        for group in self.groups() {
            let Failure { kind, cause, .. } = &group[0].failure;
            lines.push(format!("{kind} ({}): {cause}\n", group.len()));
            let detailed = if group[0].seed.is_some() { 1 } else { group.len() };
            for FailedCase { name, failure, .. } in &group[..detailed] {
                lines.push(format!("  {name}: {}\n", failure.detail.replace('\n', "\n    ")));
            }
            let others = group[detailed..].iter().take(EXAMPLES_PER_GROUP - 1);
            let others: Vec<_> = others.map(|case| case.name.as_str()).collect();
            if !others.is_empty() {
                lines.push(format!("  next smallest: {}\n", others.join(", ")));
            }
        }
        lines.concat()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.summary(), self.totals())
    }
}
