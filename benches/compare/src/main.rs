//! Measures Sheaf beside LMDB, redb, fjall and SQLite. README.md describes the method.

mod effort;
mod engines;
mod memory_limit;
mod plot;
mod rows;

use std::fs;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum, value_parser};
use sheaf_compare::{Report, SHEAF, Target, workload};
use tempfile::TempDir;

use engines::{Engine, Setup};
use rows::{Row, Suite};
use workload::Order;

/// Measures Sheaf beside other engines. Figures go to standard error as they come, and Markdown
/// tables to standard output.
#[derive(Parser)]
pub struct Args {
    /// Pairs in the database
    #[arg(long, default_value_t = 10_000_000, value_parser = value_parser!(u64).range(10_000..))]
    pairs: u64,
    /// The engines [default: all that are compiled in]
    #[arg(long, value_delimiter = ',')]
    engines: Vec<Engine>,
    /// What to measure [default: all but `scale`]
    #[arg(long, value_delimiter = ',')]
    rows: Vec<Row>,
    /// The order of the values; one table for each
    #[arg(long, value_delimiter = ',', default_value = "random")]
    values: Vec<Order>,
    /// Runs of each row, whose median is reported
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u64).range(1..))]
    runs: u64,
    /// Runs of the rows that start from an empty database, and of `cold`
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u64).range(1..))]
    builds: u64,
    /// Pairs per run of `add`, `extend` and `remove` [default: a fiftieth of the pairs, or one
    /// full commit if the database has room for that]
    #[arg(long, value_parser = value_parser!(u64).range(1..))]
    writes: Option<u64>,
    /// Commits per run of `add-1000`; `add-1` makes twenty times as many
    #[arg(long, default_value_t = 30, value_parser = value_parser!(u64).range(1..))]
    commits: u64,
    /// Lookups per run of `contains` and `get-small`; `cold` makes a hundredth as many
    #[arg(long, default_value_t = 200_000, value_parser = value_parser!(u64).range(100..))]
    lookups: u64,
    /// Pairs for `latency` and `strings` [default: a tenth of the pairs]
    #[arg(long, value_parser = value_parser!(u64).range(1000..))]
    small_pairs: Option<u64>,
    /// Milliseconds that each phase of `readers` lasts; `reopen` writes for four times as long
    #[arg(long, default_value_t = 400, value_parser = value_parser!(u64).range(1..))]
    phase_ms: u64,
    /// Size the engines' caches for so many MiB of memory
    #[arg(long)]
    memory_cap_mib: Option<u64>,
    /// The `memory.max` of this process's control group, to be set to the cap after each build
    #[arg(long, requires = "memory_cap_mib")]
    memory_limit_file: Option<PathBuf>,
    /// Let LMDB write through its mapping (MDB_WRITEMAP)
    #[arg(long)]
    lmdb_writemap: bool,
    /// Where the databases go; it must be on the disk to be measured
    #[arg(long, default_value = concat!(env!("CARGO_MANIFEST_DIR"), "/target/data"))]
    folder: PathBuf,
    /// Where `latency` draws its plot [default: latency.svg in the folder]
    #[arg(long)]
    plot: Option<PathBuf>,
    /// Where to draw the headline rows, as multiples of Sheaf's figures
    #[arg(long)]
    headline: Option<PathBuf>,
    /// Be the process that `reopen` kills, adding pairs from this index on
    #[arg(long, hide = true)]
    write_from: Option<u64>,
}

impl Args {
    fn setup(&self, folder: PathBuf, order: Order) -> Setup {
        let memory_cap_bytes = self.memory_cap_mib.map(|mib| mib << 20);
        Setup {
            folder,
            order,
            memory_cap_bytes,
            cold_lookups: false,
            lmdb_writemap: self.lmdb_writemap,
        }
    }

    fn scratch(&self) -> Result<TempDir> {
        fs::create_dir_all(&self.folder)?;
        Ok(TempDir::new_in(&self.folder)?)
    }

    fn small_pairs(&self) -> u64 {
        self.small_pairs.unwrap_or(self.pairs / 10)
    }
}

fn main() -> Result<()> {
    let mut args = Args::parse();
    if args.engines.is_empty() {
        args.engines = Engine::value_variants().to_vec();
    }
    if args.rows.is_empty() {
        args.rows =
            Row::value_variants().iter().copied().filter(|&row| row != Row::Scale).collect();
    }
    if let Some(first_index) = args.write_from {
        return rows::write_until_killed(&args, first_index);
    }
    for &order in &args.values {
        measure(&args, order)?;
    }
    Ok(())
}

fn measure(args: &Args, order: Order) -> Result<()> {
    let wanted = |row| args.rows.contains(&row);
    let mut rows: Vec<_> =
        args.rows.iter().copied().filter(|row| row.needs_built_database()).collect();
    if wanted(Row::Scale) {
        rows.extend([Row::Add, Row::Contains]);
    }
    let suite = Suite { args, order, pairs: args.pairs, rows: &rows, has_targets: true };
    let integers =
        (!rows.is_empty()).then(|| suite.run::<u64>(&args.engines, "integer")).transpose()?;
    if let Some(report) = &integers {
        println!("{report}");
        if let Some(path) = &args.headline {
            fs::write(path, plot::headline(report)?)?;
        }
    }
    if wanted(Row::Load) {
        println!("{}", rows::load(args, order)?);
    }
    if wanted(Row::Latency) {
        println!("{}", rows::latency(args, order)?);
    }
    if wanted(Row::GiantKey) && args.engines.contains(&Engine::Sheaf) {
        println!("{}", rows::giant_key(args, order)?);
    }
    if wanted(Row::Strings) {
        let rows = &[Row::Size, Row::Contains, Row::GetSmall, Row::GetLarge, Row::Remove];
        let suite = Suite { pairs: args.small_pairs(), rows, has_targets: false, ..suite };
        println!("{}", suite.run::<Vec<u8>>(&args.engines, "string")?);
    }
    if let Some(small) = integers.filter(|_| wanted(Row::Scale)) {
        let rows = &[Row::Add, Row::Contains, Row::Reopen];
        let large = Suite { pairs: args.pairs * 10, rows, ..suite }
            .run::<u64>(&[Engine::Sheaf], "integer")?;
        println!("{large}\n{}", growth(&small, &large));
    }
    Ok(())
}

fn growth(small: &Report, large: &Report) -> Report {
    let mut report = Report::new("Cost at ten times the pairs, as a ratio");
    for label in [rows::BUILD, rows::ADD, rows::CONTAINS_HIT, rows::CONTAINS_MISS] {
        if let Some((small, large)) = small.figure(label, SHEAF).zip(large.figure(label, SHEAF)) {
            report.record(
                label.trim_end_matches(" (ns)"),
                &[Target::AtMost(2.0)],
                SHEAF,
                large / small,
            );
        }
    }
    report
}

/// How the command line spells a choice.
fn spelled(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
