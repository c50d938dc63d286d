//! Builds, searches and updates a text index with Sheaf, tantivy, SQLite's FTS5 and Xapian.

mod churn;
mod corpus;
mod engines;
mod queries;
mod records;
mod table;
mod usage;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use clap::Parser;
use sheaf_compare::disk_use;
use tempfile::TempDir;

use corpus::Documents;
use engines::{Build, ENGINES, Engine};
use queries::Queries;
use table::{Table, microseconds_each};
use usage::Usage;

#[derive(Parser)]
#[command(arg_required_else_help = true)]
struct Args {
    /// A folder of text files, such as html/_sources of Debian's linux-doc-6.1
    #[arg(long)]
    folder: Option<PathBuf>,
    /// The folder with gcide.dict.dz and gcide.index, from Debian's dict-gcide
    #[arg(long)]
    gcide: Option<PathBuf>,
    /// A folder whose .c files are cut into passages of 12 lines, such as Debian's linux-source-6.1
    #[arg(long)]
    passages: Option<PathBuf>,
    /// The queries.txt of the search benchmark game, to run on gcide too
    #[arg(long, requires = "gcide")]
    game: Option<PathBuf>,
    /// The engines to run, of sheaf, frozen, tantivy, fts5 and, with that feature, xapian [default: all but frozen]
    #[arg(long, value_delimiter = ',')]
    engines: Vec<String>,
    /// How many times to build; the fastest counts
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    builds: u32,
    /// How many queries make a row, and how many documents are replaced
    #[arg(long, default_value_t = 100)]
    queries: usize,
    /// Run only the rows of queries whose names contain this
    #[arg(long, default_value = "")]
    rows: String,
    /// Use only the first so many documents
    #[arg(long)]
    documents: Option<usize>,
    /// Index each document so many times, under different ids
    #[arg(long, default_value_t = 1)]
    copies: usize,
    /// Compare fields, facets, fuzzy words and stored text with tantivy's
    #[arg(long, conflicts_with = "churn")]
    records: bool,
    /// Compare Sheaf with itself after a tenth of the documents were replaced ten times, so many to a commit
    #[arg(long, value_name = "PER_COMMIT")]
    churn: Option<NonZeroUsize>,
}

/// An engine that has been built.
struct Built {
    engine: Box<dyn Engine>,
    usage: Usage,
    /// It comes last, to outlive the engine's open files.
    folder: TempDir,
}

fn main() -> Result<()> {
    let args = Args::parse();
    if let Some(folder) = &args.folder {
        run("folder", corpus::folder(folder)?, None, &args)?;
    }
    if let Some(folder) = &args.gcide {
        run("gcide", corpus::gcide(folder)?, args.game.as_deref(), &args)?;
    }
    if let Some(folder) = &args.passages {
        run("passages", corpus::passages(folder)?, None, &args)?;
    }
    Ok(())
}

fn run(name: &str, mut documents: Documents, game: Option<&Path>, args: &Args) -> Result<()> {
    documents.truncate(args.documents.unwrap_or(usize::MAX));
    let originals = documents.len();
    for copy in 1..args.copies {
        documents.extend_from_within(..originals);
        documents[copy * originals..].iter_mut().for_each(|(id, _)| *id += &format!("-{copy}"));
    }
    let bytes: usize = documents.iter().map(|(_, text)| text.len()).sum();
    println!("\n{name}: {} documents, {:.1} MB", documents.len(), bytes as f64 / 1e6);
    let mut random = fastrand::Rng::with_seed(1);
    if args.records {
        return records::compare(&documents, args.queries, &mut random);
    }
    // Drawing frees millions of small strings. In this thread's heap they would leave gaps, over which
    // a build would spread and so seem to take more memory.
    let draw = || queries::drawn(&documents, args.queries, &mut random);
    let drawn = std::thread::scope(|scope| scope.spawn(draw).join());
    let mut rows = drawn.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    rows.extend(game.map(queries::of_the_game).transpose()?.into_iter().flatten());
    rows.retain(|row| row.name.contains(&args.rows));
    match args.churn {
        Some(per_commit) => churn::compare(&documents, &rows, per_commit.get(), &mut random),
        None => {
            let edits = queries::edits(&documents, args.queries, &mut random);
            compare(&documents, &rows, &edits, args)
        }
    }
}

fn chosen_engines(args: &Args) -> Result<Vec<(&'static str, Build)>> {
    if args.engines.is_empty() {
        return Ok(ENGINES.iter().copied().filter(|(name, _)| *name != engines::FROZEN).collect());
    }
    let find = |wanted: &String| {
        let found = ENGINES.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted));
        found.copied().with_context(|| format!("this build has no engine {wanted:?}; see --help"))
    };
    args.engines.iter().map(find).collect()
}

fn compare(
    documents: &Documents,
    rows: &[Queries],
    edits: &[(usize, String)],
    args: &Args,
) -> Result<()> {
    let (names, builds): (Vec<_>, Vec<_>) = chosen_engines(args)?.into_iter().unzip();
    let built = builds.into_iter().map(|build| fastest_build(build, documents, args.builds));
    let mut built = built.collect::<Result<Vec<_>>>()?;

    let table = Table::begin(&names);
    table.row("build (ms)", built.iter().map(|each| Some(each.usage.time.as_secs_f64() * 1e3)));
    table.megabytes("written by the build", built.iter().map(|each| each.usage.written_bytes));
    table.megabytes("its anonymous memory", built.iter().map(|each| each.usage.memory_bytes));
    let sizes = built.iter().map(|each| Ok(Some(disk_use(each.folder.path())?.length)));
    table.megabytes("size", sizes.collect::<Result<Vec<_>>>()?);
    let frozen = built.iter().map(|each| each.engine.frozen_bytes());
    table.megabytes("size when frozen", frozen.collect::<Result<Vec<_>>>()?);

    let engines: Vec<_> = built.iter().map(|each| &*each.engine).collect();
    rows.iter().try_for_each(|row| table.queries(&engines, row))?;

    let mut times = Vec::new();
    for Built { engine, .. } in &mut built {
        if engine.is_frozen() {
            times.push(None);
            continue;
        }
        let start = Instant::now();
        for (number, text) in edits {
            engine.replace(*number, &documents[*number].0, text)?;
        }
        times.push(Some(microseconds_each(start.elapsed(), edits.len())));
    }
    table.row("replace a short document and commit (µs)", times);
    Ok(())
}

/// The last of so many builds, optimized, with the time of the fastest.
fn fastest_build(build: Build, documents: &Documents, builds: u32) -> Result<Built> {
    let once = || -> Result<Built> {
        let folder = tempfile::tempdir()?;
        let (engine, usage) = usage::of(|| build(folder.path(), documents))?;
        Ok(Built { engine, usage, folder })
    };
    let earlier = (1..builds).map(|_| Ok(once()?.usage.time)).collect::<Result<Vec<_>>>()?;
    let mut last = once()?;
    last.usage.time = earlier.into_iter().fold(last.usage.time, Ord::min);
    last.engine.optimize()?;
    Ok(last)
}
