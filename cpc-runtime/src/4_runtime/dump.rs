//! Reading the frames of suspended threads as logical call stacks.

use crate::continuation::{Seen, Source, Stack};
use crate::scheduler::Shared;
use crate::scheduler::thread::Thread;
use std::collections::HashMap;
use std::fmt;

/// Forks nested deeper than this are not shown.
const DEEPEST_FORK: usize = 32;
/// A stack shows at most this many lines, after repeats are folded.
const LONGEST_STACK: usize = 256;

/// The suspended threads of a runtime, grouped by identical stacks, from
/// [`Handle::dump`](crate::Handle::dump). Print it with `{}`.
///
/// Taking a dump runs no user code and stops no worker. Threads that are running or queued are
/// only counted. A tail call leaves no frame, and so no line.
///
/// ```
/// use cpc_runtime::{Handle, cps, sleep, spawn, yield_now};
///
/// #[cps]
/// fn nap(name: String) {
///     sleep(std::time::Duration::MAX).await;
/// }
///
/// #[cpc_runtime::main(workers = 1)]
/// fn main() {
///     spawn(nap("one".into()));
///     spawn(nap("two".into()));
///     yield_now().await;
///     yield_now().await;
///     let dump = Handle::current().dump();
///     assert_eq!(dump.suspended(), 2);
///     assert!(dump.to_string().contains("2 threads:\n  waits for sleep\n  in "));
/// }
/// ```
#[derive(Debug)]
pub struct Dump {
    /// The largest group first.
    groups: Vec<(usize, Vec<Line>)>,
    runnable: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Line {
    depth: usize,
    item: Item,
    repeats: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Item {
    Function { module: &'static str, name: &'static str, file: &'static str, line: u32 },
    Wait(&'static str),
    Fork(&'static str),
    Branch,
    Omitted,
}

fn add(stack: &mut Vec<Line>, depth: usize, item: Item) {
    let item = if stack.len() < LONGEST_STACK { item } else { Item::Omitted };
    match stack.last_mut() {
        Some(last) if last.item == item && (last.depth == depth || item == Item::Omitted) => {
            last.repeats += 1
        }
        _ => stack.push(Line { depth, item, repeats: 1 }),
    }
}

fn read(frames: Stack<'_>, depth: usize, stack: &mut Vec<Line>) {
    for frame in frames {
        match frame {
            Seen::Function { source: &Source { module, name, file, .. }, line } => {
                add(stack, depth, Item::Function { module, name, file, line });
            }
            Seen::Wait(what) => add(stack, depth, Item::Wait(what)),
            Seen::Fork { name, branches } => {
                add(stack, depth, Item::Fork(name));
                for branch in branches.into_iter().filter(|_| depth < DEEPEST_FORK) {
                    add(stack, depth + 1, Item::Branch);
                    read(branch, depth + 2, stack);
                }
            }
        }
    }
}

impl Dump {
    pub(crate) fn of(shared: &Shared) -> Self {
        let mut counts: HashMap<Vec<Line>, usize> = HashMap::new();
        let mut stack = Vec::new();
        let mut runnable = 0;
        shared.park_lingerers();
        for headers in shared.all_headers() {
            runnable += Thread::inspect_all(&headers, |frames, is_sleeping| {
                stack.clear();
                if is_sleeping {
                    add(&mut stack, 0, Item::Wait("sleep"));
                }
                read(frames, 0, &mut stack);
                match counts.get_mut(&stack) {
                    Some(count) => *count += 1,
                    None => drop(counts.insert(stack.clone(), 1)),
                }
            });
        }
        let mut groups: Vec<_> = counts.into_iter().map(|(stack, count)| (count, stack)).collect();
        groups.sort_unstable_by(|a, b| b.0.cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
        Self { groups, runnable }
    }

    /// How many threads were suspended.
    pub fn suspended(&self) -> usize {
        self.groups.iter().map(|(count, _)| count).sum()
    }

    /// How many threads were running, or queued to run.
    pub fn runnable(&self) -> usize {
        self.runnable
    }
}

/// Drops the module paths from a type's name.
fn short_name(name: &str) -> String {
    let words = name.split_inclusive(|c: char| "<>,()[]&; ".contains(c));
    words
        .map(|word| {
            let named = word.find("::{{").unwrap_or(word.len());
            &word[word[..named].rfind("::").map_or(0, |separator| separator + 2)..]
        })
        .collect()
}

impl fmt::Display for Dump {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} suspended, {} running or queued", self.suspended(), self.runnable)?;
        for (count, stack) in &self.groups {
            writeln!(f, "\n{count} thread{}:", if *count == 1 { "" } else { "s" })?;
            for Line { depth, item, repeats } in stack {
                write!(f, "{:indent$}", "", indent = 2 + 2 * depth)?;
                match item {
                    Item::Function { module, name, file, line } => {
                        write!(f, "in {module}::{name} at {file}:{line}")
                    }
                    Item::Wait(what) => write!(f, "waits for {}", short_name(what)),
                    Item::Fork(name) => write!(f, "waits in {name}"),
                    Item::Branch => f.write_str("branch:"),
                    Item::Omitted => f.write_str("..."),
                }?;
                if *repeats > 1 { writeln!(f, " ({repeats} times)") } else { writeln!(f) }?;
            }
        }
        Ok(())
    }
}
