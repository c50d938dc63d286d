//! Running rows side by side, and printing them.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::engines::{Engine, Prepared};
use crate::queries::Queries;

/// The engines take so many turns at a row of queries. A turn repeats it for this long.
const TURNS: usize = 3;
const TURN_TIME: Duration = Duration::from_millis(50);
/// An engine whose pass takes longer gets no more turns.
const SLOW_PASS: Duration = Duration::from_secs(1);

/// A Markdown table with a column for each engine.
pub struct Table<'a> {
    names: &'a [&'a str],
}

impl<'a> Table<'a> {
    pub fn begin(names: &'a [&'a str]) -> Self {
        println!("In brackets: that column's figure divided by the first's.\n");
        println!("| | {} |", names.join(" | "));
        println!("|---|{}", "---:|".repeat(names.len()));
        Self { names }
    }

    pub fn row(&self, label: &str, figures: impl IntoIterator<Item = Option<f64>>) {
        let figures: Vec<_> = figures.into_iter().collect();
        let cell = |(column, figure): (usize, &Option<f64>)| match (figure, figures[0]) {
            (None, _) => " |".to_owned(),
            (Some(figure), Some(first)) if column > 0 => {
                format!(" {figure:.1} ({:.2}) |", figure / first)
            }
            (Some(figure), _) => format!(" {figure:.1} |"),
        };
        println!("| {label} |{}", figures.iter().enumerate().map(cell).collect::<String>());
    }

    pub fn megabytes(&self, label: &str, bytes: impl IntoIterator<Item = Option<u64>>) {
        self.row(
            &format!("{label} (MB)"),
            bytes.into_iter().map(|bytes| Some(bytes? as f64 / 1e6)),
        );
    }

    pub fn queries(&self, engines: &[&dyn Engine], row: &Queries) -> Result<()> {
        let mut columns = Vec::new();
        for engine in engines {
            let prepare = |words: &Vec<_>| engine.prepare(row.operator, words, row.count);
            columns.push(row.words.iter().map(prepare).collect::<Result<_>>()?);
        }
        self.timed(row.name, columns)
    }

    /// Prints each engine's fastest pass over its queries, after comparing their answers.
    pub fn timed(&self, label: &str, mut columns: Vec<Vec<Prepared>>) -> Result<()> {
        let mut fastest = vec![Duration::MAX; columns.len()];
        let mut answers = vec![Vec::new(); columns.len()];
        for turn in 0..TURNS {
            for (column, queries) in columns.iter_mut().enumerate() {
                // A first pass is slow too if it has to bring the index into memory.
                if turn == 0
                    || fastest[column] < SLOW_PASS
                    || turn == 1 && fastest[column] < 4 * SLOW_PASS
                {
                    answers[column] = take_turn(queries, &mut fastest[column])?;
                }
            }
        }
        // The engines cut ASCII alike, but not Latin words that touch accents or Chinese.
        let total: u64 = answers[0].iter().sum();
        for (name, own) in self.names.iter().zip(&answers) {
            let difference: u64 = answers[0].iter().zip(own).map(|(a, b)| a.abs_diff(*b)).sum();
            ensure!(difference * 50 <= total, "{name} differs by {difference} of {total}: {label}");
        }
        let each = fastest.into_iter().map(|time| Some(microseconds_each(time, answers[0].len())));
        self.row(&format!("{label} (µs)"), each);
        Ok(())
    }
}

fn take_turn(prepared: &mut [Prepared], fastest: &mut Duration) -> Result<Vec<u64>> {
    let turn_start = Instant::now();
    loop {
        let start = Instant::now();
        let answers = prepared.iter_mut().map(|query| query()).collect::<Result<_>>()?;
        *fastest = start.elapsed().min(*fastest);
        if turn_start.elapsed() >= TURN_TIME {
            return Ok(answers);
        }
    }
}

pub fn microseconds_each(time: Duration, count: usize) -> f64 {
    time.as_secs_f64() * 1e6 / count as f64
}
