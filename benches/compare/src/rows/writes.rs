use std::fs::File;
use std::io::Write;

use anyhow::{Context, Result, ensure};
use sheaf_compare::Target::{self, AtMost, Beats, BeatsAll, For, Within};
use sheaf_compare::{Report, disk_use, timed};

use super::{Bench, agree};
use crate::effort::{Effort, anonymous_bytes, thread_seconds};
use crate::engines::{Engine, FJALL, LMDB, SORTED_VALUES, Store};
use crate::memory_limit::release_freed_memory;
use crate::workload::{Item, KEYS, Order, rank_of};

pub const BUILD: &str = "add from empty, 100,000 per commit (ns)";
pub const ADD: &str = "add, 100,000 per commit (ns)";
const LARGE_BATCH: u64 = 100_000;
/// A prime above any number of pairs, so its multiples visit each pair once, in scattered order.
const REMOVAL_STRIDE: u128 = 0x9e37_79b9_7f4a_7c55;

/// For each pair.
struct Cost {
    nanos: f64,
    processor_nanos: f64,
    written_bytes: f64,
}

fn batches(total: u64, per_commit: u64) -> impl Iterator<Item = std::ops::Range<u64>> {
    (0..total).step_by(per_commit as usize).map(move |start| start..total.min(start + per_commit))
}

impl<T: Item> Bench<'_, T> {
    /// Writes `total` new pairs. Making them does not count.
    fn write_new(
        &mut self,
        total: u64,
        per_commit: u64,
        write: impl Fn(&dyn Store<T>, &mut [(T, T)]) -> Result<()>,
    ) -> Result<Cost> {
        let mut seconds = 0.0;
        let mut making = 0.0;
        let before = Effort::so_far();
        for batch in batches(total, per_commit) {
            let start = thread_seconds();
            let mut pairs = self.model.add(batch.end - batch.start);
            making += thread_seconds() - start;
            seconds += timed(|| write(self.store()?, &mut pairs))?.1;
        }
        let after = Effort::so_far();
        Ok(Cost {
            nanos: seconds * 1e9 / total as f64,
            processor_nanos: (after.processor_seconds - before.processor_seconds - making) * 1e9
                / total as f64,
            written_bytes: (after.written_bytes - before.written_bytes) / total as f64,
        })
    }

    fn add_new(&mut self, total: u64, per_commit: u64) -> Result<Cost> {
        self.write_new(total, per_commit, |store, pairs| store.add(pairs, None))
    }

    fn record_cost(&mut self, label: &str, targets: &[Target], cost: Cost) {
        let name = label.split([';', '(']).next().unwrap_or(label).trim_end();
        self.record(label, targets, cost.nanos);
        self.record(&format!("{name}: processor time (ns)"), &[], cost.processor_nanos);
        self.record(&format!("{name}: bytes written per pair"), &[], cost.written_bytes);
    }

    fn writes(&self) -> u64 {
        let args = self.suite.args;
        let pairs = self.suite.pairs.min(args.pairs);
        args.writes.unwrap_or((pairs / 50).max(LARGE_BATCH).min(pairs / 3 / args.runs))
    }

    /// The target for sorted values, of those for random and for ascending ones.
    fn for_sorted(&self, targets: &'static [Target; 2]) -> Target {
        For(SORTED_VALUES, &targets[usize::from(self.suite.order == Order::Ascending)])
    }

    fn add_targets(&self) -> [Target; 3] {
        [BeatsAll(3.0), Beats(LMDB, 2.0), self.for_sorted(&[Beats(LMDB, 2.0), Beats(LMDB, 3.0)])]
    }

    pub(super) fn build(&mut self) -> Result<()> {
        // This makes the workload's own tables.
        rank_of(0);
        release_freed_memory();
        let memory_before = anonymous_bytes();
        let cost = self.add_new(self.suite.pairs, LARGE_BATCH)?;
        let memory = anonymous_bytes() - memory_before;
        self.record_cost(BUILD, &self.add_targets(), cost);
        self.built_memory_bytes = memory.max(0.0);
        Ok(())
    }

    pub(super) fn add(&mut self) -> Result<()> {
        for _ in self.runs() {
            let cost = self.add_new(self.writes(), LARGE_BATCH)?;
            self.record_cost(ADD, &self.add_targets(), cost);
        }
        Ok(())
    }

    pub(super) fn add_checked(&mut self) -> Result<()> {
        for _ in self.runs() {
            let cost = self
                .write_new(self.writes(), LARGE_BATCH, |store, pairs| store.add_checked(pairs))?;
            self.record(
                "add that learns whether the pair is new, 100,000 per commit (ns)",
                &[],
                cost.nanos,
            );
        }
        Ok(())
    }

    pub(super) fn extend(&mut self) -> Result<()> {
        for _ in self.runs() {
            let cost =
                self.write_new(self.writes(), LARGE_BATCH, |store, pairs| store.extend(pairs))?;
            let target = if self.setup.memory_cap_bytes.is_some() {
                AtMost(40_000.0)
            } else {
                Beats(FJALL, 1.5)
            };
            self.record_cost("extend, 100,000 per commit; peers sort first (ns)", &[target], cost);
        }
        Ok(())
    }

    pub(super) fn add_thousands(&mut self, commits: u64) -> Result<()> {
        for _ in self.runs() {
            let cost = self.add_new(commits * 1000, 1000)?;
            self.record_cost(
                "add, 1,000 per commit (ns)",
                &[Beats(LMDB, 15.0), Beats(FJALL, 1.5)],
                cost,
            );
        }
        Ok(())
    }

    pub(super) fn add_singly(&mut self, commits: u64) -> Result<()> {
        const LABEL: &str = "add, 1 per commit; baseline: append and sync (µs)";
        for _ in self.runs() {
            let nanos = self.add_new(commits, 1)?.nanos;
            self.record(LABEL, &[Within(Report::BASELINE, 1.25), BeatsAll(1.0)], nanos / 1e3);
            if self.engine == Engine::Sheaf {
                let folder = self.suite.args.scratch()?;
                let mut file = File::create(folder.path().join("appended"))?;
                let append = |_| file.write_all(&[1; 64]).and_then(|()| file.sync_data());
                let ((), seconds) = timed(|| Ok((0..commits).try_for_each(append)?))?;
                self.report.record(LABEL, &[], Report::BASELINE, seconds * 1e6 / commits as f64);
            }
        }
        Ok(())
    }

    pub(super) fn remove(&mut self) -> Result<()> {
        let total = self.writes();
        let built = self.suite.pairs;
        ensure!(
            total * self.suite.args.runs <= built,
            "--writes times --runs is more than the pairs"
        );
        for run in self.runs() {
            let scattered = |nth: u64| {
                (u128::from(run * total + nth) * REMOVAL_STRIDE % u128::from(built)) as u64
            };
            let mut seconds = 0.0;
            for batch in batches(total, LARGE_BATCH) {
                let pairs = self.model.remove(batch.map(scattered));
                seconds += timed(|| self.store()?.remove(&pairs))?.1;
            }
            let targets = [BeatsAll(2.5), Beats(LMDB, 2.0)];
            self.record("remove, 100,000 per commit (ns)", &targets, seconds * 1e9 / total as f64);
        }
        Ok(())
    }

    /// Each run drops a key of its own, so that all runs drop equally many values.
    pub(super) fn remove_all(&mut self) -> Result<()> {
        let values = self.suite.pairs / 20;
        for run in self.runs() {
            let key = T::key(KEYS + run as usize);
            let pair = |index| (key.clone(), self.suite.order.value(index));
            let mut pairs: Vec<_> = (0..values).map(pair).collect();
            self.store()?.extend(&mut pairs)?;
            self.store()?.settle();
            let ((), seconds) = timed(|| self.store()?.remove_all(&key))?;
            agree(self.store()?.get_all(&[key])?.count, 0)?;
            self.record(
                &format!("remove_all of {values} values, with commit (µs)"),
                &[],
                seconds * 1e6,
            );
        }
        Ok(())
    }

    pub(super) fn size(&mut self) -> Result<()> {
        self.store = None;
        let share = self.built_memory_bytes / disk_use(&self.setup.folder)?.allocated as f64;
        self.record("anonymous memory after the build ÷ size", &[AtMost(1.2)], share);
        self.record_size("as built", [AtMost(28.0), self.for_sorted(&[AtMost(18.0), AtMost(7.5)])])
    }

    pub(super) fn compact(&mut self) -> Result<()> {
        let store = self.store.take().context("the database is closed")?;
        let ((), seconds) = timed(|| store.compact())?;
        self.record("compact (s)", &[Within(LMDB, 2.0)], seconds);
        self.record_size(
            "after compact",
            [AtMost(23.0), self.for_sorted(&[AtMost(12.5), AtMost(6.5)])],
        )
    }

    fn record_size(&mut self, when: &str, targets: [Target; 2]) -> Result<()> {
        let bytes = disk_use(&self.setup.folder)?;
        let pairs = self.model.all().count as f64;
        self.record(
            &format!("bytes per pair on disk, {when}"),
            &targets,
            bytes.allocated as f64 / pairs,
        );
        self.record(
            &format!("bytes per pair of file length, {when}"),
            &[],
            bytes.length as f64 / pairs,
        );
        if let Some(cap) = self.setup.memory_cap_bytes {
            self.record(
                &format!("size ÷ memory cap, {when}"),
                &[],
                bytes.allocated as f64 / cap as f64,
            );
        }
        self.reopen()
    }
}
