//! The rows of the result, and their targets.

use serde_json::json;

pub(crate) struct Row {
    name: String,
    unit: &'static str,
    more_is_better: bool,
    ours: f64,
    peer: Option<(&'static str, f64)>,
    least_ratio: Option<f64>,
    most: Option<f64>,
}

impl Row {
    pub(crate) fn rate(name: impl Into<String>, unit: &'static str) -> Self {
        let (name, peer, least_ratio, most) = (name.into(), None, None, None);
        Self { name, unit, more_is_better: true, ours: f64::NAN, peer, least_ratio, most }
    }

    pub(crate) fn cost(name: impl Into<String>, unit: &'static str) -> Self {
        Self { more_is_better: false, ..Self::rate(name, unit) }
    }

    pub(crate) fn ours(self, ours: f64) -> Self {
        Self { ours, ..self }
    }

    pub(crate) fn beside(self, name: &'static str, figure: f64) -> Self {
        Self { peer: Some((name, figure)), ..self }
    }

    pub(crate) fn beside_best(self, peers: [(&'static str, f64); 2]) -> Self {
        let [first, second] = peers;
        let (name, figure) =
            if (first.1 > second.1) == self.more_is_better { first } else { second };
        self.beside(name, figure)
    }

    pub(crate) fn at_least(self, ratio: f64) -> Self {
        Self { least_ratio: Some(ratio), ..self }
    }

    pub(crate) fn up_to(self, most: f64) -> Self {
        Self { most: Some(most), ..self }
    }

    fn ratio(&self) -> Option<f64> {
        let (_, peer) = self.peer?;
        Some(if self.more_is_better { self.ours / peer } else { peer / self.ours })
    }

    fn is_met(&self) -> bool {
        self.least_ratio.is_none_or(|least| self.ratio() >= Some(least))
            && self.most.is_none_or(|most| self.ours <= most)
    }

    fn text(&self) -> String {
        let shown = |figure: f64| format!("{figure:.*}", if figure < 100.0 { 2 } else { 0 });
        let mut text = format!("{:<24}{:>10} {:<16}", self.name, shown(self.ours), self.unit);
        if let Some(((name, figure), ratio)) = self.peer.zip(self.ratio()) {
            text += &format!("{:>10} for {name}, ratio {ratio:.2}", shown(figure));
        }
        text.extend(self.least_ratio.map(|least| format!(" (at least {least:.2})")));
        text.extend(self.most.map(|most| format!(" (ours at most {most})")));
        text.trim_end().into()
    }
}

pub(crate) struct Report {
    as_json: bool,
    missed: Vec<String>,
}

impl Report {
    pub(crate) fn new(as_json: bool) -> Self {
        Self { as_json, missed: Vec::new() }
    }

    pub(crate) fn add(&mut self, row: Row) {
        if self.as_json {
            let (peer, ratio) = (row.peer.map(|(_, figure)| figure), row.ratio());
            println!(
                "{}",
                json!({"name": row.name, "ours": row.ours, "peer": peer, "ratio": ratio})
            );
        } else {
            println!("{}", row.text());
        }
        if !row.is_met() {
            self.missed.push(row.name);
        }
    }

    pub(crate) fn name_misses(self) {
        if !self.missed.is_empty() {
            eprintln!("targets missed: {}; is the machine busy?", self.missed.join(", "));
        }
    }
}
