//! The rows as an SVG chart: where a day's energy goes, and how long the battery lasts.
//!
//! All of its text is ours or a number, so none needs escaping.

use super::Row;
use super::inputs::Inputs;
use super::model::Day;
use super::report::rounded;
use super::scheme::{Channel, Scheme, Source};

const WIDTH: f64 = 920.0;
const MARGIN: f64 = 20.0;
const LINE: f64 = 20.0;
/// Where each column begins.
const TAG: f64 = 300.0;
const SECRECY: f64 = 342.0;
const ENERGY: f64 = 422.0;
const YEARS: f64 = 700.0;
/// The longest bars.
const ENERGY_WIDTH: f64 = 225.0;
const YEARS_WIDTH: f64 = 150.0;

/// The background is its own, since a page's colours need not be those that the browser prefers.
const STYLE: &str = "\
text{font:13px system-ui,'Segoe UI',Helvetica,Arial,sans-serif;fill:#1f2328}
.title{font-size:17px;font-weight:600}.head{font-weight:600}.note{font-size:12px;fill:#59636e}
.page{fill:#fff;stroke:#d1d9e0}.rule{fill:#d1d9e0}
.idle{fill:#afb8c1}.readings{fill:#0072b2}.handshakes{fill:#e69f00}.ours{fill:#009e73}.theirs{fill:#818b98}
@media(prefers-color-scheme:dark){
text{fill:#f0f6fc}.note{fill:#9198a1}.page{fill:#0d1117;stroke:#3d444d}.rule{fill:#3d444d}
.idle{fill:#59636e}.readings{fill:#3d9be0}}";

/// Drawn from the top down.
struct Canvas {
    elements: Vec<String>,
    baseline: f64,
}

impl Canvas {
    fn text(&mut self, x: f64, class: &str, text: &str) {
        let y = self.baseline;
        self.elements.push(format!(r#"<text x="{x:.1}" y="{y}" class="{class}">{text}</text>"#));
    }

    fn rectangle(&mut self, (x, rise): (f64, f64), (width, height): (f64, f64), class: &str) {
        let y = self.baseline - rise;
        self.elements.push(format!(
            r#"<rect x="{x:.1}" y="{y}" width="{width:.1}" height="{height}" class="{class}"/>"#
        ));
    }

    /// Returns where it ends.
    fn bar(&mut self, x: f64, width: f64, class: &str) -> f64 {
        self.rectangle((x, 11.0), (width, 13.0), class);
        x + width
    }

    fn headings(&mut self, inputs: &Inputs) {
        self.text(MARGIN, "title", "What security costs a device: a model");
        for sentence in inputs.describe() {
            self.baseline += LINE - 2.0;
            self.text(MARGIN, "note", &sentence);
        }
        self.baseline += 1.5 * LINE;
        let years = format!("Years on {} Wh", inputs.radio.battery_wh);
        for (x, heading) in
            [(TAG, "Tag"), (SECRECY, "Forward"), (ENERGY, "Joules a day"), (YEARS, &years)]
        {
            self.text(x, "head", heading);
        }
        self.baseline += LINE - 2.0;
        self.text(TAG, "note", "bytes");
        self.text(SECRECY + 6.0, "note", "secrecy");
        for (offset, part) in [(0.0, "idle"), (55.0, "readings"), (140.0, "handshakes")] {
            let end = self.bar(ENERGY + offset, 13.0, part);
            self.text(end + 4.0, "note", part);
        }
    }

    fn group(&mut self, source: Source) {
        self.baseline += LINE / 2.0;
        self.rectangle((MARGIN, 0.0), (WIDTH - 2.0 * MARGIN, 1.0), "rule");
        if source != Source::Baseline {
            self.baseline += LINE;
            self.text(MARGIN, "head", source.heading());
        }
    }

    fn labels(&mut self, scheme: &Scheme, channel: &Channel) {
        self.baseline += LINE;
        self.text(MARGIN, "label", scheme.title);
        if channel.tag_octets > 0 {
            self.text(TAG + 8.0, "label", &channel.tag_octets.to_string());
        }
        if channel.forward_secrecy {
            self.text(SECRECY + 16.0, "label", "yes");
        }
    }

    /// `most` is the joules and the years that fill a column.
    fn bars(&mut self, day: &Day, most: (f64, f64), source: Source) {
        let parts = [
            (day.idle_joules, "idle"),
            (day.reading_joules, "readings"),
            (day.handshake_joules, "handshakes"),
        ];
        let end = (parts.into_iter())
            .fold(ENERGY, |x, (joules, part)| self.bar(x, ENERGY_WIDTH * joules / most.0, part));
        self.text(end + 5.0, "label", &rounded(day.joules()));
        let class = if source == Source::Measured { "ours" } else { "theirs" };
        let end = self.bar(YEARS, YEARS_WIDTH * day.years() / most.1, class);
        self.text(end + 5.0, "label", &rounded(day.years()));
    }
}

pub(super) fn draw(rows: &[Row], inputs: &Inputs) -> String {
    let most =
        |of: fn(&Day) -> f64| rows.iter().flat_map(|row| &row.day).map(of).fold(0.0, f64::max);
    let most = (most(Day::joules), most(Day::years));
    let mut canvas = Canvas { elements: Vec::new(), baseline: MARGIN + 12.0 };
    canvas.headings(inputs);
    let mut source = None;
    for Row { scheme, day } in rows {
        let Some(channel) = &scheme.channel else { continue };
        if source.replace(scheme.source) != Some(scheme.source) {
            canvas.group(scheme.source);
        }
        canvas.labels(scheme, channel);
        match day {
            Some(day) => canvas.bars(day, most, scheme.source),
            None => canvas.text(ENERGY, "note", "its datagrams would take more than the day"),
        }
    }
    canvas.baseline += 1.5 * LINE;
    let omitted = "Only bits on the air are counted: not the cell's own signalling, nor the battery's self-discharge.";
    canvas.text(MARGIN, "note", omitted);
    if inputs.loss > 0.0 {
        canvas.baseline += LINE - 2.0;
        canvas.text(MARGIN, "note", "Only the rows with receipts send a lost reading again.");
    }

    let height = canvas.baseline + MARGIN;
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img">
<title>Energy a day and battery life, for each way to secure a reading</title>
<style>
{STYLE}
</style>
<rect x="0.5" y="0.5" width="{}" height="{}" rx="6" class="page"/>
{}
</svg>
"#,
        WIDTH - 1.0,
        height - 1.0,
        canvas.elements.join("\n")
    )
}
