//! The results as Markdown tables, padded so that they also read well in a terminal.

use super::Fallible;
use super::results::{Figure, Results};
use super::rows::{Baseline, Row, Target};
use super::verdict::Line;
use crate::workloads::{Peer, Scale};
use std::collections::BTreeSet;

const BEGIN: &str = "<!-- results -->";
const END: &str = "<!-- /results -->";

/// Replaces what is between the markers.
pub fn splice(page: &str, report: &str) -> Fallible<String> {
    let parts =
        page.split_once(BEGIN).and_then(|(head, rest)| Some((head, rest.split_once(END)?.1)));
    let (head, tail) = parts.ok_or(format!("performance.md needs `{BEGIN}` and then `{END}`"))?;
    Ok(format!("{head}{BEGIN}\n\n{}\n\n{END}{tail}", report.trim()))
}

/// Rows with the same peers share a table.
fn section(row: &Row) -> &'static str {
    match row.peers() {
        [Peer::Cpc] => "cpc against itself, and at scale",
        [.., Peer::Async | Peer::Rayon | Peer::Chili | Peer::Native] => {
            "Calls, fork-join and files"
        }
        _ if matches!(row.baseline, Baseline::BestPeer) => "Threads",
        _ => "HTTP and CPU time",
    }
}

pub fn render(lines: &[Line], results: &Results, scale: Scale) -> String {
    let mut text = String::new();
    for lines in lines.chunk_by(|a, b| section(a.case.row) == section(b.case.row)) {
        let table = table(lines, results, scale);
        text += &format!("### {}\n\n{table}\n", section(lines[0].case.row));
    }
    if text.contains('†') {
        text += "† At a smaller size than cpc, as the method says.\n\n";
    }
    for (task, reason) in &results.skipped {
        text += &format!("`{}` was skipped: {reason}.\n\n", task.name());
    }
    for (measurement, error) in &results.failures {
        text += &format!("`measure {}` failed: {error}.\n\n", measurement.words().join(" "));
    }
    let judged: Vec<_> = lines.iter().filter_map(|line| line.is_met).collect();
    if !judged.is_empty() {
        let met = judged.iter().filter(|&&is_met| is_met).count();
        text += &format!("Targets met: {met} of the {} that were judged.\n", judged.len());
    }
    text
}

fn table(lines: &[Line], results: &Results, scale: Scale) -> String {
    let peers: BTreeSet<_> = lines.iter().flat_map(|line| line.case.peers.clone()).collect();
    let names = peers.iter().map(|peer| peer.name());
    let header = ["row", "workers"].into_iter().chain(names);
    let header = header.chain(["baseline", "ratio", "target", "result"]);
    let mut grid = vec![header.map(String::from).collect::<Vec<_>>()];
    for line in lines {
        let row = line.case.row;
        let mut cells = vec![row.title.to_owned(), line.case.workers.to_string()];
        cells.extend(peers.iter().map(|&peer| cell(line, peer, results, scale)));
        cells.push(match line.baseline {
            Some((Peer::Cpc, figure)) => format!("cpc, {}", quantity(figure, row)),
            Some((peer, _)) => peer.name().into(),
            None => String::new(),
        });
        cells.push(line.ratio.map(|ratio| format!("{}×", number(ratio))).unwrap_or_default());
        cells.push(match row.target {
            Target::Better(times) => format!("≥ {times}×"),
            Target::Within(times) => format!("≥ {}× (within {times})", number(1.0 / times)),
            Target::AtMost(limit) => format!("≤ {limit} {}", row.unit),
            Target::Finishes => "finishes".into(),
            Target::None => "none".into(),
        });
        cells.push(
            line.is_met.map_or("", |is_met| if is_met { "met" } else { "**missed**" }).into(),
        );
        grid.push(cells);
    }
    align(grid)
}

fn cell(line: &Line, peer: Peer, results: &Results, scale: Scale) -> String {
    let (row, measurement) = (line.case.row, line.case.of(peer));
    let is_smaller = row.task.size(peer, scale) < row.task.size(Peer::Cpc, scale);
    match results.figure(measurement, row.metric) {
        Some(figure) => quantity(figure, row) + if is_smaller { " †" } else { "" },
        None if results.failures.contains_key(&measurement) => "failed".into(),
        None if results.skipped.contains_key(&row.task) && line.case.peers.contains(&peer) => {
            "skipped".into()
        }
        None => String::new(),
    }
}

fn quantity(figure: Figure, row: &Row) -> String {
    let spread = figure.spread.map(|spread| format!(" ±{:.0}%", 100.0 * spread));
    format!("{} {}{}", number(figure.median), row.unit, spread.unwrap_or_default())
}

/// About three significant digits, with thousands separated.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        ..9.995 => format!("{value:.2}"),
        ..99.95 => format!("{value:.1}"),
        size => {
            let mut digits = format!("{size:.0}");
            for position in (1..digits.len()).rev().skip(2).step_by(3) {
                digits.insert(position, ',');
            }
            if value < 0.0 { format!("-{digits}") } else { digits }
        }
    }
}

fn align(mut grid: Vec<Vec<String>>) -> String {
    let width = |column: usize| grid.iter().map(|cells| cells[column].chars().count()).max();
    let widths: Vec<_> = (0..grid[0].len()).filter_map(width).collect();
    let rule = widths
        .iter()
        .enumerate()
        .map(|(column, width)| "-".repeat(width - 1) + if column == 0 { "-" } else { ":" });
    grid.insert(1, rule.collect());
    let mut text = String::new();
    for cells in grid {
        text += &format!("| {:1$} |", cells[0], widths[0]);
        for (cell, width) in cells.iter().zip(&widths).skip(1) {
            text += &format!(" {cell:>width$} |");
        }
        text.push('\n');
    }
    text
}
