// Runs each case of a batch with no fault, then cancelled and panicking at its pauses.
//
// Usage: BATCH FIRST_CASE PATIENCE_MS. The traces go to stdout, between lines that start with
// `@@`. Each line is written at once, so the last of them tells which run crashed.

use crate::side::{Executor, Thread};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

const MAX_FAULTY_PAUSES: usize = 12;
const MAX_LINES: usize = 200_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    Cancel,
    Panic,
}

/// Set once the case waits to be cancelled.
pub static STUCK: AtomicBool = AtomicBool::new(false);
pub static FLIPS: AtomicUsize = AtomicUsize::new(0);
pub static TURNS: AtomicUsize = AtomicUsize::new(0);
static PAUSES: AtomicUsize = AtomicUsize::new(0);
static LINES: AtomicUsize = AtomicUsize::new(0);
static DOOMS: AtomicUsize = AtomicUsize::new(0);
static RUNS: AtomicUsize = AtomicUsize::new(0);
static PLAN: Mutex<Option<(Fault, usize)>> = Mutex::new(None);

/// Adds a line to the trace that the two builds are compared on.
pub fn log(line: impl std::fmt::Display) {
    println!("{line}");
    if LINES.fetch_add(1, SeqCst) > MAX_LINES {
        give_up("logs without end");
    }
}

/// Returns the fault that is planned for this pause.
pub fn reach_pause() -> Option<Fault> {
    log("pause");
    let pause = PAUSES.fetch_add(1, SeqCst);
    let (fault, _) = PLAN.lock().unwrap().filter(|&(_, planned)| planned == pause)?;
    STUCK.store(fault == Fault::Cancel, SeqCst);
    Some(fault)
}

/// In every other run with a panic, one of the first calls that may never return does not.
pub fn is_doomed() -> bool {
    let asked = DOOMS.fetch_add(1, SeqCst);
    PLAN.lock().unwrap().is_some_and(|(fault, pause)| fault == Fault::Panic && pause % 2 == 1 && pause / 2 % 3 == asked)
}

pub fn main(cases: &[(usize, fn() -> Thread)]) {
    let argument = |n| std::env::args().nth(n).unwrap().parse::<usize>().unwrap();
    let (first, patience_ms) = (argument(1), argument(2));
    std::thread::spawn(move || watch_for_hang(patience_ms));
    let executor = Executor::new();
    for &(case, start) in cases.iter().filter(|&&(case, _)| case >= first) {
        println!("@@case {case}");
        run(&executor, start, None);
        let pauses = PAUSES.load(SeqCst);
        let faulty = pauses.min(MAX_FAULTY_PAUSES);
        for fault in [Fault::Cancel, Fault::Panic] {
            // Spread out, so that the end of a long case is tried too.
            for n in 0..faulty {
                run(&executor, start, Some((fault, n * pauses / faulty)));
            }
        }
    }
}

fn run(executor: &Executor, start: fn() -> Thread, plan: Option<(Fault, usize)>) {
    match plan {
        None => println!("@@run no fault"),
        Some((Fault::Cancel, pause)) => println!("@@run cancel at pause {pause}"),
        Some((Fault::Panic, pause)) => println!("@@run panic at pause {pause}"),
    }
    *PLAN.lock().unwrap() = plan;
    STUCK.store(false, SeqCst);
    for counter in [&FLIPS, &TURNS, &PAUSES, &LINES, &DOOMS] {
        counter.store(0, SeqCst);
    }
    RUNS.fetch_add(1, SeqCst);
    log(if executor.returns(start) { "returned" } else { "ended early" });
}

/// Counts short naps rather than reading a clock, so that a stalled machine is not a hang.
fn watch_for_hang(patience_ms: usize) {
    loop {
        let run = RUNS.load(SeqCst);
        for _ in 0..patience_ms / 10 {
            std::thread::sleep(Duration::from_millis(10));
        }
        if RUNS.load(SeqCst) == run {
            give_up("hangs");
        }
    }
}

fn give_up(reason: &str) -> ! {
    eprintln!("@@{reason}");
    std::process::exit(1)
}
