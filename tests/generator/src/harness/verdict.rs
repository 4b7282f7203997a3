//! Decides, from what the two sides did, whether a case failed and how.

use super::compile::CompileError;
use super::execute::Traces;
use std::fmt;

/// What became of a case on one side.
pub type Outcome = Result<Traces, CompileError>;

/// The way in which a case failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// The two sides ran, and their traces are not the same.
    Differs,
    /// The side under test crashed or hung.
    Crashed,
    /// The side under test did not compile.
    Refused,
    /// The case is at fault: as an `async fn` it does not compile, pause and return.
    Invalid,
}

/// What is wrong with one case.
#[derive(Clone, Debug)]
pub struct Failure {
    pub kind: Kind,
    /// One line without the case's own names, so that like failures can be grouped.
    pub cause: String,
    /// The compiler's message, or the first line at which the traces differ.
    pub detail: String,
}

pub fn check_oracle(oracle: Outcome) -> Result<Traces, Failure> {
    let traces = oracle.map_err(|error| not_compiled(Kind::Invalid, error))?;
    check_survival(Kind::Invalid, &traces)?;
    let whole = traces.runs.first().map(|run| run.lines.as_slice()).unwrap_or_default();
    let cause = if whole.last().is_none_or(|line| line != "returned") {
        "it does not return"
    } else if !whole.iter().any(|line| line == "pause") {
        "it never pauses"
    } else {
        return Ok(traces);
    };
    Err(Failure { kind: Kind::Invalid, cause: cause.into(), detail: cause.into() })
}

pub fn check_subject(oracle: &Traces, subject: Outcome) -> Result<(), Failure> {
    let subject = subject.map_err(|error| not_compiled(Kind::Refused, error))?;
    check_survival(Kind::Crashed, &subject)?;
    for (index, wanted) in oracle.runs.iter().enumerate() {
        let got = subject.runs.get(index).map(|run| run.lines.as_slice()).unwrap_or_default();
        if wanted.lines != got {
            let same = wanted.lines.iter().zip(got).take_while(|(a, b)| a == b).count();
            let quote = |lines: &[String]| match lines.get(same) {
                Some(line) => format!("{line:?}"),
                None => "the end of the trace".into(),
            };
            let (fault, line) = (&wanted.fault, same + 1);
            let (wanted, got) = (quote(&wanted.lines), quote(got));
            return Err(Failure {
                kind: Kind::Differs,
                cause: fault.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end().into(),
                detail: format!("{fault}, trace line {line}: want {wanted}, got {got}"),
            });
        }
    }
    Ok(())
}

fn check_survival(kind: Kind, traces: &Traces) -> Result<(), Failure> {
    let Some(crash) = &traces.crash else { return Ok(()) };
    let place = match traces.runs.last() {
        Some(run) => format!("{}, after trace line {}", run.fault, run.lines.len()),
        None => "before the first run".into(),
    };
    let detail = format!("{place}: {}\n{}", crash.reason, crash.stderr).trim_end().into();
    Err(Failure { kind, cause: crash.reason.clone(), detail })
}

fn not_compiled(kind: Kind, error: CompileError) -> Failure {
    // Quoted code with a digit in it is a generated name, or a type with a position.
    let pieces = error.message.lines().next().unwrap_or_default().split('`').enumerate();
    let general = pieces.map(|(index, piece)| {
        if index % 2 == 1 && piece.contains(|c: char| c.is_ascii_digit()) { "_" } else { piece }
    });
    let cause = general.collect::<Vec<_>>().join("`");
    Failure { kind, cause, detail: error.rendered.trim_end().into() }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Kind::Differs => "DIFFERS",
            Kind::Crashed => "CRASHED",
            Kind::Refused => "REFUSED",
            Kind::Invalid => "INVALID",
        })
    }
}
