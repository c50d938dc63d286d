//! Several processes that each hold a handle and take turns to commit one pair, in Sheaf and LMDB.

#[cfg(feature = "lmdb")]
mod lmdb;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use sheaf_compare::{median, timed};
use sheafdb::{Database, MultimapDef, Options};

const PAIRS: MultimapDef<u64, u64> = MultimapDef::new("pairs");
const KEYS: u64 = 1000;

#[derive(Parser)]
struct Args {
    #[arg(long, default_value_t = 4)]
    processes: u64,
    /// For each process
    #[arg(long, default_value_t = 1000)]
    commits: u64,
    #[arg(long, default_value_t = 5)]
    runs: usize,
    #[arg(long, default_value = "target/data")]
    folder: PathBuf,
    /// Makes this process one of the writers, and `folder` that of its database
    #[arg(long, hide = true, requires = "row")]
    engine: Option<Engine>,
    #[arg(long, hide = true)]
    row: Option<Row>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Engine {
    Sheaf,
    #[cfg(feature = "lmdb")]
    Lmdb,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Row {
    Synced,
    /// A process sleeps after each commit, so that nearly every turn is another's.
    Alternating,
    /// `commit_relaxed`, and `MDB_NOSYNC`.
    Unsynced,
}

trait Writer {
    /// Commits a pair whose value is the number of pairs before it, and returns that number. A
    /// writer that overlooked another's commit would add a pair twice.
    fn add_next(&self) -> Result<u64>;
}

struct Sheaf {
    db: Database,
    syncs: bool,
}

impl Writer for Sheaf {
    fn add_next(&self) -> Result<u64> {
        let txn = self.db.begin_write()?;
        let mut table = txn.open_multimap(PAIRS)?;
        let number = table.len();
        table.add(number % KEYS, number)?;
        drop(table);
        if self.syncs { txn.commit() } else { txn.commit_relaxed() }?;
        Ok(number)
    }
}

impl Engine {
    fn open(self, folder: &Path, row: Row) -> Result<Box<dyn Writer>> {
        let path = folder.join("pairs");
        let syncs = row != Row::Unsynced;
        Ok(match self {
            Self::Sheaf => {
                let db = Options::new().create(true).take_turns(true).open(path)?;
                Box::new(Sheaf { db, syncs })
            }
            #[cfg(feature = "lmdb")]
            Self::Lmdb => Box::new(lmdb::Lmdb::open(&path, syncs)?),
        })
    }
}

/// Says when it is ready, starts when its input ends, and then says how many of its commits
/// followed another process's.
fn write(args: &Args, engine: Engine, row: Row) -> Result<()> {
    let writer = engine.open(&args.folder, row)?;
    println!("0");
    std::io::stdin().lines().count();
    let mut expected = 0;
    let mut handovers = 0;
    for _ in 0..args.commits {
        let number = writer.add_next()?;
        handovers += u64::from(number != expected);
        expected = number + 1;
        if row == Row::Alternating {
            std::thread::sleep(Duration::from_micros(100));
        }
    }
    println!("{handovers}");
    Ok(())
}

/// Commits a second, and the share of them that followed another process's.
fn run(args: &Args, engine: Engine, row: Row) -> Result<(f64, f64)> {
    let folder = tempfile::tempdir_in(&args.folder)?;
    engine.open(folder.path(), row)?.add_next()?;
    let mut writers = Vec::new();
    for _ in 0..args.processes {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg(format!("--engine={engine:?}").to_lowercase());
        command.arg(format!("--row={row:?}").to_lowercase());
        command.arg(format!("--commits={}", args.commits)).arg("--folder").arg(folder.path());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let mut lines = BufReader::new(child.stdout.take().context("no output")?).lines();
        lines.next().context("a writer did not start")??;
        writers.push((child, lines));
    }
    let (handovers, seconds) = timed(|| {
        writers.iter_mut().for_each(|(child, _)| drop(child.stdin.take()));
        let reports = writers.iter_mut().map(|(_, lines)| lines.next().context("a writer failed"));
        reports.map(|line| Ok(line??.parse::<f64>()?)).sum::<Result<f64>>()
    })?;
    for (mut child, _) in writers {
        ensure!(child.wait()?.success(), "a writer failed");
    }
    let commits = args.processes * args.commits;
    ensure!(engine.open(folder.path(), row)?.add_next()? == commits + 1, "commits were lost");
    Ok((commits as f64 / seconds, handovers / commits as f64))
}

fn main() -> Result<()> {
    let args = Args::parse();
    if let Some((engine, row)) = args.engine.zip(args.row) {
        return write(&args, engine, row);
    }
    std::fs::create_dir_all(&args.folder)?;
    println!("| Commits | Engine | A second | After another process's |\n|---|---|---:|---:|");
    for &row in Row::value_variants() {
        let engines = Engine::value_variants();
        let mut results = vec![Vec::new(); engines.len()];
        // The engines alternate, so that a slow spell of the disk falls on both.
        for _ in 0..args.runs {
            for (&engine, results) in engines.iter().zip(&mut results) {
                results.push(run(&args, engine, row)?);
            }
        }
        for (engine, results) in engines.iter().zip(results) {
            let (rates, shares): (Vec<_>, Vec<_>) = results.into_iter().unzip();
            let rate = median(&rates);
            let percent = 100.0 * median(&shares);
            println!("| {row:?} | {engine:?} | {rate:.0} | {percent:.0}% |");
        }
    }
    Ok(())
}
