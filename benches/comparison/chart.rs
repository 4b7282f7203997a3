//! The ratios as an SVG bar chart.

use super::table::number;
use super::verdict::Line;
use crate::workloads::Peer;

const WIDTH: f64 = 900.0;
const PLOT_LEFT: f64 = 340.0;
const PLOT_RIGHT: f64 = 740.0;
const PLOT_TOP: f64 = 108.0;
const BAR_PITCH: f64 = 14.0;
const ROW_GAP: f64 = 9.0;

// The chart has its own background, since an image cannot know the theme of the page it is on.
const PAPER: &str = "#ffffff";
const INK: &str = "#1f2328";
const FAINT: &str = "#59636e";
const GRID: &str = "#dde2e7";
const MISSED: &str = "#c2410c";
/// For one worker and for two.
const BARS: [&str; 2] = ["#8fbdf0", "#2f76d2"];

/// A logarithmic axis, so that twice as good and twice as bad are equally long.
struct Axis {
    /// Powers of two.
    low: i32,
    high: i32,
}

impl Axis {
    /// Covers the ratios up to a limit, so that one outlier does not flatten the rest.
    fn covering(ratios: impl Iterator<Item = f64>) -> Self {
        let (low, high) = ratios.fold((0.5, 2.0), |(low, high), r| (r.min(low), r.max(high)));
        Self { low: (low.log2().floor() as i32).max(-4), high: (high.log2().ceil() as i32).min(5) }
    }

    fn x(&self, ratio: f64) -> f64 {
        let share = (ratio.log2() - f64::from(self.low)) / f64::from(self.high - self.low);
        PLOT_LEFT + share.clamp(0.0, 1.0) * (PLOT_RIGHT - PLOT_LEFT)
    }
}

#[derive(Default)]
struct Canvas(String);

impl Canvas {
    fn rectangle(&mut self, x: f64, y: f64, width: f64, height: f64, colour: &str) {
        self.0 += &format!(
            "<rect x='{x:.1}' y='{y:.1}' width='{width:.1}' height='{height:.1}' fill='{colour}'/>\n"
        );
    }

    fn text(&mut self, x: f64, y: f64, colour: &str, attributes: &str, text: &str) {
        self.0 +=
            &format!("<text x='{x:.1}' y='{y:.1}' fill='{colour}' {attributes}>{text}</text>\n");
    }

    fn target(&mut self, x: f64, y: f64) {
        self.0 +=
            &format!("<path d='M{x:.1} {y:.1}l5 6-5 6-5-6z' fill='{INK}' stroke='{PAPER}'/>\n");
    }

    fn heading(&mut self) {
        let title = "How many times better cpc is than the baseline";
        self.text(20.0, 32.0, INK, "font-size='17' font-weight='bold'", title);
        let subtitle = "Medians, on a logarithmic scale. Left of 1×, cpc loses.";
        self.text(20.0, 52.0, FAINT, "", subtitle);
        for (x, colour, label) in [(20.0, BARS[0], "one worker"), (130.0, BARS[1], "two workers")] {
            self.rectangle(x, 64.0, 16.0, 12.0, colour);
            self.text(x + 22.0, 74.5, INK, "", label);
        }
        self.target(250.0, 64.0);
        self.text(261.0, 74.5, INK, "", "target");
    }

    fn grid(&mut self, axis: &Axis, bottom: f64) {
        for power in axis.low..=axis.high {
            let (x, times) = (axis.x(2f64.powi(power)), 1 << power.abs());
            let label = if power < 0 { format!("1/{times}") } else { format!("{times}×") };
            let (line, text) = if power == 0 { (INK, INK) } else { (GRID, FAINT) };
            self.rectangle(x - 0.5, PLOT_TOP - 6.0, 1.0, bottom - PLOT_TOP + 6.0, line);
            for y in [PLOT_TOP - 12.0, bottom + 15.0] {
                self.text(x, y, text, "text-anchor='middle'", &label);
            }
        }
    }

    fn bar(&mut self, axis: &Axis, line: &Line, y: f64) {
        let (Some(ratio), Some((peer, _))) = (line.ratio, line.baseline) else { return };
        let (one, end) = (axis.x(1.0), axis.x(ratio));
        let length = (end - one).abs().max(1.0);
        self.rectangle(one.min(end), y, length, BAR_PITCH - 2.0, BARS[line.case.workers - 1]);
        // A break in the bar says that it goes on beyond the axis.
        if !(f64::from(axis.low)..=f64::from(axis.high)).contains(&ratio.log2()) {
            self.rectangle(end + 10f64.copysign(one - end) - 1.5, y, 3.0, BAR_PITCH - 2.0, PAPER);
        }
        if let Some(needed) = line.needed {
            self.target(axis.x(needed), y);
        }
        let (colour, verdict) = match line.is_met {
            Some(false) => (MISSED, ", missed"),
            _ => (INK, ""),
        };
        let peer = if peer == Peer::Cpc { "itself" } else { peer.name() };
        let ratio = format!("{}×", number(ratio));
        self.text(PLOT_RIGHT + 50.0, y + 10.0, colour, "font-size='11' text-anchor='end'", &ratio);
        self.text(
            PLOT_RIGHT + 56.0,
            y + 10.0,
            colour,
            "font-size='11'",
            &format!("{peer}{verdict}"),
        );
    }
}

pub fn render(lines: &[Line]) -> String {
    let lines: Vec<_> = lines.iter().filter(|line| line.ratio.is_some()).collect();
    let rows: Vec<_> = lines.chunk_by(|a, b| a.case.row.name == b.case.row.name).collect();
    let axis = Axis::covering(lines.iter().flat_map(|line| [line.ratio, line.needed]).flatten());
    let bottom = PLOT_TOP + lines.len() as f64 * BAR_PITCH + rows.len() as f64 * ROW_GAP;

    let mut canvas = Canvas::default();
    canvas.heading();
    canvas.grid(&axis, bottom);
    let mut y = PLOT_TOP;
    for row in rows {
        let middle = y + row.len() as f64 * BAR_PITCH / 2.0 + 3.0;
        canvas.text(PLOT_LEFT - 14.0, middle, INK, "text-anchor='end'", row[0].case.row.title);
        for line in row {
            canvas.bar(&axis, line, y);
            y += BAR_PITCH;
        }
        y += ROW_GAP;
    }
    let height = bottom + 32.0;
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{height}' \
         viewBox='0 0 {WIDTH} {height}' role='img' \
         font-family='Helvetica, Arial, sans-serif' font-size='12.5'>\n\
         <title>cpc's ratio to its baseline in each benchmark</title>\n\
         <rect x='0.5' y='0.5' width='{}' height='{}' rx='8' fill='{PAPER}' stroke='{GRID}'/>\n\
         {}</svg>\n",
        WIDTH - 1.0,
        height - 1.0,
        canvas.0
    )
}
