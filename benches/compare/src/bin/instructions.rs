//! Counts the instructions of Sheaf's `contains` and `add`. Unlike a time, a count does not depend
//! on what else the machine is doing. It needs Valgrind.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use sheaf_compare::workload::{Order, mix};
use sheafdb::{Database, MultimapDef};

const PAIRS: MultimapDef<u64, u64> = MultimapDef::new("pairs");
const PER_COMMIT: u64 = 100_000;
/// Rounds of adds that are not counted. They touch nearly every page, which is then checked and copied.
const WARMING_ROUNDS: u64 = 4;
const ROWS: [&str; 3] = ["contains, hit", "add", "its share of the commit"];

#[derive(Parser)]
struct Args {
    #[arg(long, default_value_t = 10_000_000)]
    pairs: u64,
    /// Where the database goes. Callgrind's profile of each row stays there.
    #[arg(long, default_value = "target/data")]
    folder: PathBuf,
    /// Makes this process the one that is counted, on this database
    #[arg(long, hide = true)]
    database: Option<PathBuf>,
}

fn main() -> Result<()> {
    let args = Args::parse();
    if let Some(path) = &args.database {
        return run_rows(path, args.pairs);
    }
    fs::create_dir_all(&args.folder)?;
    let scratch = tempfile::tempdir_in(&args.folder)?;
    let path = scratch.path().join("pairs.sheaf");
    let db = Database::create(&path)?;
    for first in (0..args.pairs).step_by(PER_COMMIT as usize) {
        add(&db, first..args.pairs.min(first + PER_COMMIT), |work| work())?;
    }
    db.close()?;

    let profile = args.folder.join("callgrind.out");
    let status = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind", "--dump-instr=yes"])
        .args(["--dump-before=instructions::start", "--dump-before=instructions::stop"])
        .arg(format!("--callgrind-out-file={}", profile.display()))
        .arg(std::env::current_exe()?)
        .args(["--pairs", &args.pairs.to_string(), "--database"])
        .arg(&path)
        .status()
        .context("cannot start valgrind")?;
    ensure!(status.success(), "valgrind failed");

    println!("| | Instructions, in all threads |\n| --- | ---: |");
    for (index, row) in ROWS.iter().enumerate() {
        // Each row gives two profiles: of what came before it, and of itself.
        let text = fs::read_to_string(profile.with_added_extension((2 * index + 2).to_string()))?;
        let total = text.lines().find_map(|line| line.strip_prefix("totals: "));
        let total: u64 = total.context("a profile has no total")?.parse()?;
        println!("| {row} | {} |", total / PER_COMMIT);
    }
    Ok(())
}

fn run_rows(path: &Path, built: u64) -> Result<()> {
    let db = Database::open(path)?;
    let stored = Order::Random.pairs::<u64>((0..PER_COMMIT).map(|draw| mix(draw) % built));
    let txn = db.begin_read()?;
    let table = txn.open_multimap(PAIRS)?;
    let mut look_up = || {
        for &(key, value) in &stored {
            ensure!(table.contains(key, value)?, "a pair is missing");
        }
        Ok(())
    };
    look_up()?;
    counted(&mut look_up)?;
    drop(table);
    drop(txn);

    let round = |round| built + round * PER_COMMIT..built + (round + 1) * PER_COMMIT;
    (0..WARMING_ROUNDS).try_for_each(|warming| add(&db, round(warming), |work| work()))?;
    add(&db, round(WARMING_ROUNDS), counted)
}

type Work<'a> = &'a mut dyn FnMut() -> Result<()>;

/// Adds the pairs with these indexes and commits them, each within a call of `run`.
fn add(db: &Database, indexes: std::ops::Range<u64>, run: fn(Work) -> Result<()>) -> Result<()> {
    let pairs = Order::Random.pairs::<u64>(indexes);
    let txn = db.begin_write()?;
    run(&mut || {
        let mut table = txn.open_multimap(PAIRS)?;
        for &(key, value) in &pairs {
            ensure!(table.add(key, value)?, "a new pair was there");
        }
        Ok(())
    })?;
    let mut txn = Some(txn);
    run(&mut || Ok(txn.take().context("committed twice")?.commit()?))
}

fn counted(work: Work) -> Result<()> {
    start();
    let result = work();
    stop();
    result
}

// Callgrind writes a profile at each call of these. Their bodies differ, or they would be merged.
#[inline(never)]
fn start() {
    std::hint::black_box(0);
}

#[inline(never)]
fn stop() {
    std::hint::black_box(1);
}
