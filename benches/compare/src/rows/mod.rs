//! The measurements. Each engine in turn builds a database, and the rows then work on top of it.

mod giant_key;
mod latency;
mod load;
mod ordered;
mod patterns;
mod readers;
mod reads;
mod reopen;
mod writes;

use anyhow::{Context, Result, ensure};
use sheaf_compare::{Report, Target};

pub use giant_key::giant_key;
pub use latency::latency;
pub use load::load;
pub use reads::{CONTAINS_HIT, CONTAINS_MISS};
pub use reopen::write_until_killed;
pub use writes::{ADD, BUILD};

use crate::engines::{Engine, Setup, Store};
use crate::memory_limit::MemoryLimit;
use crate::workload::{Digest, Item, KEYS, Model, Order, mix};
use crate::{Args, spelled};

/// In the order in which they run: reads see the database as it was built.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Row {
    /// Add from empty, 100,000 per commit; every row down to `reopen` does this first
    Build,
    /// Bytes per pair as built
    Size,
    /// Hits and misses
    Contains,
    /// get_all of keys with 2 to 32 values
    GetSmall,
    /// get_all of the 16 largest keys
    GetLarge,
    /// A transaction for each small get_all, in one thread and in two
    Requests,
    /// contains, count and small get_all for many at once
    Batches,
    /// The largest keys, and the whole table, through the plain iterators
    Iterate,
    /// Twenty values from the middle of a large key
    Ranges,
    /// A hundred keys in order, alone and with their values
    KeyRanges,
    /// 100,000 per commit
    Add,
    /// The same by the bulk path; peers sort each batch
    Extend,
    /// The same as `add`, but every engine learns whether each pair is new
    AddChecked,
    /// 1,000 per commit
    #[value(name = "add-1000")]
    Add1000,
    /// 1 per commit
    #[value(name = "add-1")]
    Add1,
    /// 100,000 per commit
    Remove,
    /// One large key, with the commit
    RemoveAll,
    /// Keys with one value, a hundredth as many as there are pairs
    NewKeys,
    /// Two large keys, and a small with a large one
    Intersect,
    /// Two reader threads, and one beside the writer
    Readers,
    /// Open, add one pair or a thousand, and close
    OpenAdd,
    /// Reads after the files were dropped from the page cache
    Cold,
    /// Bytes per pair after compaction
    Compact,
    /// Opening after a clean close and after a kill
    Reopen,
    /// All the pairs into an empty database at once
    Load,
    /// Percentiles while growing from empty, with a plot
    Latency,
    /// Sheaf's remove_all of one key with all the pairs, against one with 100
    GiantKey,
    /// 24-byte keys with values of 8 to 100 bytes
    Strings,
    /// Sheaf at ten times the pairs
    Scale,
}

impl Row {
    pub fn needs_built_database(self) -> bool {
        self <= Self::Reopen
    }
}

/// One table of results.
#[derive(Clone, Copy)]
pub struct Suite<'a> {
    pub args: &'a Args,
    pub order: Order,
    pub pairs: u64,
    pub rows: &'a [Row],
    pub has_targets: bool,
}

impl Suite<'_> {
    pub fn run<T: Item>(self, engines: &[Engine], kind: &str) -> Result<Report> {
        let cap = self
            .args
            .memory_cap_mib
            .map(|mib| format!(", caches sized for {mib} MiB"))
            .unwrap_or_default();
        let mut report = Report::new(format!(
            "{} {kind} pairs, {} values{cap}",
            self.pairs,
            spelled(self.order)
        ));
        let mut rows = self.rows.to_vec();
        rows.sort();
        rows.dedup();
        for &engine in engines {
            for builds_left in (0..self.args.builds).rev() {
                let folder = self.args.scratch()?;
                let mut bench = Bench::<T> {
                    suite: self,
                    engine,
                    setup: self.args.setup(folder.path().to_owned(), self.order),
                    store: None,
                    model: Model::new(self.order),
                    small_ranks: Vec::new(),
                    draws: 0,
                    built_memory_bytes: 0.0,
                    report: &mut report,
                };
                bench.run(if builds_left == 0 { &rows } else { &[] }).context(engine.name())?;
            }
        }
        Ok(report)
    }
}

/// One engine's database, and what it should hold.
struct Bench<'a, T: Item> {
    suite: Suite<'a>,
    engine: Engine,
    setup: Setup,
    store: Option<Box<dyn Store<T>>>,
    model: Model,
    small_ranks: Vec<usize>,
    draws: u64,
    /// The anonymous memory that the engine held at the end of the build.
    built_memory_bytes: f64,
    report: &'a mut Report,
}

impl<T: Item> Bench<'_, T> {
    fn run(&mut self, rows: &[Row]) -> Result<()> {
        self.reopen()?;
        self.build()?;
        self.small_ranks =
            (0..KEYS).filter(|&rank| (2..=32).contains(&self.model.count(rank))).collect();
        let _limit = self.limit_memory()?;
        for &row in rows {
            self.store()?.settle();
            self.measure(row).with_context(|| spelled(row))?;
        }
        // `reopen` leaves pairs that the model does not know, so it checks beforehand.
        if rows.contains(&Row::Reopen) { Ok(()) } else { self.check_contents() }
    }

    fn limit_memory(&mut self) -> Result<Option<MemoryLimit>> {
        let Some((file, cap)) =
            self.suite.args.memory_limit_file.as_ref().zip(self.setup.memory_cap_bytes)
        else {
            return Ok(None);
        };
        self.store()?.settle();
        self.store = None;
        let limit = MemoryLimit::set(file, cap)?;
        self.reopen_cold(true).map(|()| Some(limit))
    }

    fn measure(&mut self, row: Row) -> Result<()> {
        let commits = self.suite.args.commits;
        match row {
            Row::Size => self.size(),
            Row::Contains => self.contains(),
            Row::GetSmall => self.get_small(),
            Row::GetLarge => self.get_large(),
            Row::Requests => self.requests(),
            Row::Batches => self.batches(),
            Row::Iterate => self.iterate(),
            Row::OpenAdd => self.open_add(),
            Row::AddChecked => self.add_checked(),
            Row::Ranges => self.ranges(),
            Row::KeyRanges => self.key_ranges(),
            Row::NewKeys => self.new_keys(),
            Row::Intersect => self.intersect(),
            Row::Cold => self.cold(),
            Row::Add => self.add(),
            Row::Extend => self.extend(),
            Row::Add1000 => self.add_thousands(commits),
            Row::Add1 => self.add_singly(commits * 20),
            Row::Remove => self.remove(),
            Row::RemoveAll => self.remove_all(),
            Row::Readers => self.readers(),
            Row::Compact => self.compact(),
            Row::Reopen => self.check_contents().and_then(|()| self.reopen_times()),
            Row::Build | Row::Load | Row::Latency | Row::GiantKey | Row::Strings | Row::Scale => {
                Ok(())
            }
        }
    }

    fn store(&self) -> Result<&dyn Store<T>> {
        self.store.as_deref().context("the database is closed")
    }

    fn reopen(&mut self) -> Result<()> {
        self.store = None;
        self.store = Some(self.engine.open(&self.setup)?);
        Ok(())
    }

    fn runs(&self) -> std::ops::Range<u64> {
        0..self.suite.args.runs
    }

    fn record(&mut self, label: &str, targets: &[Target], figure: f64) {
        let targets = if self.suite.has_targets { targets } else { &[] };
        self.report.record(label, targets, self.engine.name(), figure);
    }

    /// A random number below `bound`. Every engine draws the same series.
    fn draw(&mut self, bound: u64) -> u64 {
        self.draws += 1;
        mix(self.draws ^ (1 << 62)) % bound
    }

    fn small_keys(&mut self, count: u64) -> (Vec<T>, Digest) {
        let bound = self.small_ranks.len() as u64;
        let picks: Vec<_> = (0..count).map(|_| self.draw(bound) as usize).collect();
        self.model.query(picks.into_iter().map(|pick| self.small_ranks[pick]))
    }

    /// Compares the values of one key in 37, the largest among them, with the model.
    fn check_contents(&self) -> Result<()> {
        let (keys, expected) = self.model.query((0..KEYS).step_by(37));
        agree(self.store()?.get_all(&keys)?, expected)
    }
}

fn agree<A: PartialEq + std::fmt::Debug>(found: A, expected: A) -> Result<()> {
    ensure!(found == expected, "wrong answer: {found:?} where the model has {expected:?}");
    Ok(())
}
