//! The ways that programs call an engine other than in one long transaction.

use std::thread;

use anyhow::{Result, anyhow};
use sheaf_compare::Target::{AtMost, Beats};
use sheaf_compare::timed;

use super::reads::LARGE_KEYS;
use super::{Bench, agree};
use crate::engines::LMDB;
use crate::workload::{Digest, Item};

impl<T: Item> Bench<'_, T> {
    pub(super) fn requests(&mut self) -> Result<()> {
        let count = self.suite.args.lookups;
        for run in 0..=self.suite.args.runs {
            let [first, second, third] = [(); 3].map(|()| self.small_keys(count));
            let store = self.store()?;
            let serve =
                |(keys, expected): &(Vec<T>, Digest)| agree(store.get_each(keys)?, *expected);
            let ((), alone) = timed(|| serve(&first))?;
            let ((), together) = timed(|| {
                thread::scope(|scope| {
                    let other = scope.spawn(|| serve(&second));
                    serve(&third).and(other.join().map_err(|_| anyhow!("a reader panicked"))?)
                })
            })?;
            let (is_measured, beginning) = timed(|| store.begin_reads(count))?;
            if run == 0 {
                continue;
            }
            let nanos = 1e9 / count as f64;
            self.record(
                "a transaction for each small get_all (ns)",
                &[Beats(LMDB, 2.2)],
                alone * nanos,
            );
            self.record(
                "the same in each of two threads (ns)",
                &[Beats(LMDB, 2.2)],
                together * nanos,
            );
            if is_measured {
                self.record(
                    "the transaction and its table alone (ns)",
                    &[AtMost(120.0)],
                    beginning * nanos,
                );
            }
        }
        Ok(())
    }

    pub(super) fn batches(&mut self) -> Result<()> {
        let count = self.suite.args.lookups;
        let targets = [Beats(LMDB, if self.setup.memory_cap_bytes.is_some() { 3.0 } else { 8.0 })];
        for run in 0..=self.suite.args.runs {
            let pairs = self.pairs_to_ask(count, true);
            let (hits, contains) = timed(|| self.store()?.contains_many(&pairs))?;
            let (keys, expected) = self.small_keys(count);
            let (counted, counting) = timed(|| self.store()?.count_many(&keys))?;
            agree(
                (hits.unwrap_or(count), counted.unwrap_or(expected.count)),
                (count, expected.count),
            )?;
            let (keys, expected) = self.small_keys(count);
            let (found, getting) = timed(|| self.store()?.get_all_many(&keys))?;
            agree(found, expected)?;
            for (label, seconds) in [
                ("contains, in a batch (ns)", hits.map(|_| contains)),
                ("count, in a batch (ns)", counted.map(|_| counting)),
                ("small get_all, in a batch (ns per key)", Some(getting)),
            ] {
                if let Some(seconds) = seconds.filter(|_| run > 0) {
                    self.record(label, &targets, seconds * 1e9 / count as f64);
                }
            }
        }
        Ok(())
    }

    pub(super) fn iterate(&mut self) -> Result<()> {
        let (keys, large) = self.model.query::<T>(0..LARGE_KEYS);
        let all = self.model.all();
        for run in 0..=self.suite.args.runs {
            let (found, seconds) = timed(|| self.store()?.get_all_plainly(&keys))?;
            agree(found, large)?;
            let (scanned, scanning) = timed(|| self.store()?.scan())?;
            agree(scanned.unwrap_or(all), all)?;
            if run > 0 {
                let label = "large get_all in a plain loop (ns per value)";
                self.record(label, &[Beats(LMDB, 2.5)], seconds * 1e9 / large.count as f64);
            }
            if run > 0 && scanned.is_some() {
                let label = "the whole table in a plain loop (ns per pair)";
                self.record(label, &[Beats(LMDB, 2.0)], scanning * 1e9 / all.count as f64);
            }
        }
        Ok(())
    }

    /// As a command does that runs once.
    pub(super) fn open_add(&mut self) -> Result<()> {
        self.store = None;
        for (label, count, lead) in [
            ("open, add 1 pair, close (ms)", 1, 0.6),
            ("open, add 1,000 pairs, close (ms)", 1000, 1.2),
        ] {
            for _ in self.runs() {
                let pairs = self.model.add::<T>(count);
                let ((), seconds) = timed(|| self.engine.open(&self.setup)?.add(&pairs, None))?;
                self.record(label, &[Beats(LMDB, lead)], seconds * 1e3);
            }
        }
        self.reopen()
    }
}
