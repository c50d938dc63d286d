//! Builds, searches and updates a text index with Sheaf, tantivy and SQLite's FTS5.

mod corpus;
mod engines;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Parser;

use corpus::{Documents, Queries};
use engines::{Build, ENGINES, Engine};

/// A row of queries is repeated for this long, and its fastest pass counts.
const ROW_TIME: Duration = Duration::from_millis(150);

#[derive(Parser)]
#[command(arg_required_else_help = true)]
struct Args {
    /// A folder of text files, such as html/_sources of Debian's linux-doc-6.1
    #[arg(long)]
    folder: Option<PathBuf>,
    /// The folder with gcide.dict.dz and gcide.index, from Debian's dict-gcide
    #[arg(long)]
    gcide: Option<PathBuf>,
    /// The engines to run, of sheaf, tantivy and fts5
    #[arg(long, value_delimiter = ',', default_value = "sheaf,tantivy,fts5")]
    engines: Vec<String>,
    /// How many times to build; the fastest counts
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    builds: u32,
    /// How many queries make a row, and how many documents are replaced
    #[arg(long, default_value_t = 100)]
    queries: usize,
}

/// One engine's column: each row's name and figure, and the answers to its queries.
#[derive(Default)]
struct Column {
    figures: Vec<(String, f64)>,
    answers: Vec<Vec<u64>>,
}

fn main() -> Result<()> {
    let args = Args::parse();
    if let Some(folder) = &args.folder {
        compare("folder", &corpus::folder(folder)?, &args)?;
    }
    if let Some(folder) = &args.gcide {
        compare("gcide", &corpus::gcide(folder)?, &args)?;
    }
    Ok(())
}

fn compare(name: &str, documents: &Documents, args: &Args) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let rows = corpus::queries(documents, args.queries, &mut random);
    let edits = corpus::edits(documents, args.queries, &mut random);
    let mut columns = Vec::new();
    for (engine, build) in ENGINES {
        if args.engines.contains(&engine.to_lowercase()) {
            columns.push((engine, measure(build, documents, &rows, &edits, args.builds)?));
        }
    }
    ensure!(columns.len() == args.engines.len(), "the engines are sheaf, tantivy and fts5");

    let bytes: usize = documents.iter().map(|(_, text)| text.len()).sum();
    let (first_name, first) = &columns[0];
    println!("\n{name}: {} documents, {:.1} MB", documents.len(), bytes as f64 / 1e6);
    println!("In brackets: that engine's figure divided by {first_name}'s.\n");
    println!("| | {} |", columns.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" | "));
    println!("|---|{}", "---:|".repeat(columns.len()));
    for (row, (label, own)) in first.figures.iter().enumerate() {
        let others = columns[1..].iter().map(|(_, column)| column.figures[row].1);
        let others: String =
            others.map(|other| format!(" {other:.1} ({:.2}) |", other / own)).collect();
        println!("| {label} | {own:.1} |{others}");
    }

    // The engines cut ASCII alike, but not Latin words that touch accents or Chinese.
    for (engine, column) in &columns[1..] {
        for ((ours, theirs), row) in first.answers.iter().zip(&column.answers).zip(&rows) {
            let difference: u64 = ours.iter().zip(theirs).map(|(a, b)| a.abs_diff(*b)).sum();
            let total: u64 = ours.iter().sum();
            ensure!(
                difference * 50 <= total,
                "{engine} differs by {difference} of {total}: {}",
                row.name
            );
        }
    }
    Ok(())
}

fn measure(
    build: Build,
    documents: &Documents,
    rows: &[Queries],
    edits: &[(usize, String)],
    builds: u32,
) -> Result<Column> {
    let mut column = Column::default();
    let mut fastest = Duration::MAX;
    let mut timed_build = || -> Result<_> {
        let folder = tempfile::tempdir()?;
        let start = Instant::now();
        let engine = build(folder.path(), documents)?;
        fastest = fastest.min(start.elapsed());
        Ok((engine, folder))
    };
    (1..builds).try_for_each(|_| timed_build().map(drop))?;
    let (mut engine, folder) = timed_build()?;
    column.figures.push(("build (ms)".to_owned(), fastest.as_secs_f64() * 1e3));
    engine.optimize()?;
    column.figures.push(("size (MB)".to_owned(), folder_bytes(folder.path())? as f64 / 1e6));

    for row in rows {
        let (time, answers) = run_queries(&*engine, row)?;
        column.figures.push((format!("{} (µs)", row.name), microseconds_each(time, answers.len())));
        column.answers.push(answers);
    }

    let start = Instant::now();
    for (number, text) in edits {
        engine.replace(*number, &documents[*number].0, text)?;
    }
    let label = "replace a short document and commit (µs)".to_owned();
    column.figures.push((label, microseconds_each(start.elapsed(), edits.len())));
    // The folder must outlive the engine's open files.
    drop(engine);
    Ok(column)
}

fn run_queries(engine: &dyn Engine, row: &Queries) -> Result<(Duration, Vec<u64>)> {
    let prepared = row.words.iter().map(|words| engine.prepare(row.operator, words, row.count));
    let mut prepared = prepared.collect::<Result<Vec<_>>>()?;
    let (first_start, mut fastest) = (Instant::now(), Duration::MAX);
    loop {
        let start = Instant::now();
        let answers = prepared.iter_mut().map(|query| query()).collect::<Result<_>>()?;
        fastest = fastest.min(start.elapsed());
        if first_start.elapsed() >= ROW_TIME {
            return Ok((fastest, answers));
        }
    }
}

fn microseconds_each(time: Duration, count: usize) -> f64 {
    time.as_secs_f64() * 1e6 / count as f64
}

fn folder_bytes(folder: &Path) -> Result<u64> {
    folder.read_dir()?.map(|entry| Ok(entry?.metadata()?.len())).sum()
}
