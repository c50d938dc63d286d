use std::fmt;

use crate::median;

/// The column that targets are about. Others that start with this are Sheaf's too, and not peers.
pub const SHEAF: &str = "Sheaf";

/// What Sheaf's figure in a row should be. Ratios take a lower figure as better.
#[derive(Clone, Copy)]
pub enum Target {
    /// At least so many times better than the best other engine.
    BeatsAll(f64),
    /// At least so many times better than a column.
    Beats(&'static str, f64),
    /// At most so many times a column's figure.
    Within(&'static str, f64),
    /// No more than a figure.
    AtMost(f64),
    /// No less than a figure.
    AtLeast(f64),
    /// A target for another of Sheaf's columns.
    For(&'static str, &'static Target),
}

struct Row {
    label: String,
    targets: Vec<Target>,
    samples: Vec<(String, Vec<f64>)>,
}

/// Figures by row and column. Shown as a Markdown table of medians, with ratios and targets.
pub struct Report {
    title: String,
    columns: Vec<String>,
    rows: Vec<Row>,
}

impl Report {
    /// The column for the same work done without a database. It does not count as a peer.
    pub const BASELINE: &str = "baseline";

    /// An empty table under a heading.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), columns: Vec::new(), rows: Vec::new() }
    }

    /// Adds one run's figure to a cell, and prints it on standard error at once.
    pub fn record(&mut self, label: &str, targets: &[Target], column: &str, figure: f64) {
        eprintln!("{column:>20}  {label}: {}", rounded(figure));
        if !self.columns.iter().any(|known| known == column) {
            self.columns.push(column.to_owned());
        }
        let at = self.rows.iter().position(|row| row.label == label).unwrap_or_else(|| {
            self.rows.push(Row {
                label: label.to_owned(),
                targets: targets.to_vec(),
                samples: Vec::new(),
            });
            self.rows.len() - 1
        });
        let samples = &mut self.rows[at].samples;
        match samples.iter_mut().find(|(known, _)| known == column) {
            Some((_, figures)) => figures.push(figure),
            None => samples.push((column.to_owned(), vec![figure])),
        }
    }

    /// The median of a cell, if it has figures.
    pub fn figure(&self, label: &str, column: &str) -> Option<f64> {
        self.rows.iter().find(|row| row.label == label)?.figure(column)
    }
}

impl Row {
    fn figure(&self, column: &str) -> Option<f64> {
        self.samples.iter().find(|(known, _)| known == column).map(|(_, figures)| median(figures))
    }

    fn best_peer(&self) -> Option<(&str, f64)> {
        let peers = self
            .samples
            .iter()
            .filter(|(column, _)| !column.starts_with(SHEAF) && column != Report::BASELINE);
        peers
            .map(|(column, figures)| (column.as_str(), median(figures)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn advantage(&self) -> Option<String> {
        let higher_is_better =
            self.targets.iter().any(|target| matches!(target, Target::AtLeast(_)));
        let (peer, figure) = self.best_peer().filter(|_| !higher_is_better)?;
        Some(format!("{:.2} ({peer})", figure / self.figure(SHEAF)?))
    }

    fn verdict(&self, target: Target, own_column: &str) -> String {
        let ours = self.figure(own_column);
        let lead_over = |theirs: Option<f64>| Some(theirs? / ours?);
        let (wanted, reached, bound, is_floor) = match target {
            Target::For(column, &target) => {
                return format!("{column}: {}", self.verdict(target, column));
            }
            Target::BeatsAll(times) => (
                format!("{times}× best peer"),
                lead_over(self.best_peer().map(|peer| peer.1)),
                times,
                true,
            ),
            Target::Beats(column, times) => {
                (format!("{times}× {column}"), lead_over(self.figure(column)), times, true)
            }
            Target::Within(column, times) => (
                format!("within {times}× {column}"),
                lead_over(self.figure(column)).map(f64::recip),
                times,
                false,
            ),
            Target::AtMost(bound) => (format!("at most {bound}"), ours, bound, false),
            Target::AtLeast(bound) => (format!("at least {bound}"), ours, bound, true),
        };
        match reached {
            None => format!("{wanted}: not run"),
            Some(reached) if reached == bound || (reached > bound) == is_floor => {
                format!("{wanted}: met ({reached:.2})")
            }
            Some(reached) => format!("{wanted}: **missed** ({reached:.2})"),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut columns: Vec<_> = self.columns.iter().map(String::as_str).collect();
        columns.sort_by_key(|&column| column == Self::BASELINE);
        writeln!(f, "### {}\n", self.title)?;
        writeln!(f, "| | {} | best peer ÷ Sheaf | target |", columns.join(" | "))?;
        writeln!(f, "|---|{}---:|---|", "---:|".repeat(columns.len()))?;
        for row in &self.rows {
            let cell = |column: &&str| row.figure(column).map(rounded).unwrap_or_default();
            let cells: Vec<_> = columns.iter().map(cell).collect();
            let verdicts: Vec<_> =
                row.targets.iter().map(|&target| row.verdict(target, SHEAF)).collect();
            let advantage = row.advantage().unwrap_or_default();
            writeln!(
                f,
                "| {} | {} | {advantage} | {} |",
                row.label,
                cells.join(" | "),
                verdicts.join("; ")
            )?;
        }
        Ok(())
    }
}

fn rounded(figure: f64) -> String {
    let decimals = [100.0, 10.0, 1.0].iter().filter(|&&step| figure < step).count();
    format!("{figure:.decimals$}")
}

#[test]
fn verdicts_use_medians_and_leave_the_baseline_out_of_the_peers() {
    let targets = [
        Target::BeatsAll(3.0),
        Target::Within(Report::BASELINE, 1.5),
        Target::Beats("absent", 1.0),
        Target::For("Sheaf 2", &Target::BeatsAll(2.0)),
    ];
    let mut report = Report::new("t");
    for (column, figure) in [
        (SHEAF, 9.0),
        (SHEAF, 10.0),
        (SHEAF, 99.0),
        ("Sheaf 2", 20.0),
        ("a", 40.0),
        (Report::BASELINE, 5.0),
    ] {
        report.record("row", &targets, column, figure);
    }
    let verdicts = "3× best peer: met (4.00); within 1.5× baseline: **missed** (2.00); 1× absent: not run; \
        Sheaf 2: 2× best peer: met (2.00)";
    assert!(report.to_string().contains(verdicts), "{report}");
}
