use std::hint::black_box;

use anyhow::Result;
use sheaf_compare::Target::{self, Beats, For, Within};
use sheaf_compare::{Report, evict_from_page_cache, fill_page_cache, timed};

use super::{Bench, agree};
use crate::engines::{Engine, LMDB, SORTED_BOTH, SORTED_VALUES};
use crate::workload::{Digest, Item, rank_of};

pub const CONTAINS_HIT: &str = "contains, hit (ns)";
pub const CONTAINS_MISS: &str = "contains, miss (ns)";
pub const LARGE_KEYS: usize = 16;
const LOOKUP_TARGETS: &[Target] = &[
    Beats(LMDB, 4.0),
    For(SORTED_VALUES, &Beats(LMDB, 2.0)),
    For(SORTED_BOTH, &Within(SORTED_VALUES, 1.0)),
];

impl<T: Item> Bench<'_, T> {
    /// A miss has a stored key and a value of some other key, so it falls among that key's values
    /// and not beyond them.
    pub(super) fn pairs_to_ask(&mut self, count: u64, hits: bool) -> Vec<(T, T)> {
        let built = self.suite.pairs;
        let mut pairs = Vec::new();
        while (pairs.len() as u64) < count {
            let index = self.draw(built);
            let other = if hits { index } else { self.draw(built) };
            let is_stored = rank_of(index) == rank_of(other) && !self.model.was_removed(other);
            if is_stored == hits {
                pairs.push((T::key(rank_of(index)), self.suite.order.value(other)));
            }
        }
        pairs
    }

    /// Nanoseconds per lookup.
    fn time_contains(&mut self, count: u64, hits: bool) -> Result<Option<f64>> {
        let pairs = self.pairs_to_ask(count, hits);
        let (found, seconds) = timed(|| self.store()?.contains(&pairs))?;
        let Some(found) = found else { return Ok(None) };
        agree(found, if hits { count } else { 0 })?;
        Ok(Some(seconds * 1e9 / count as f64))
    }

    fn time_get_all(&self, (keys, expected): &(Vec<T>, Digest)) -> Result<f64> {
        let (found, seconds) = timed(|| self.store()?.get_all(keys))?;
        agree(found, *expected)?;
        Ok(seconds * 1e9)
    }

    fn time_small(&mut self, count: u64) -> Result<f64> {
        let query = self.small_keys(count);
        Ok(self.time_get_all(&query)? / count as f64)
    }

    pub(super) fn contains(&mut self) -> Result<()> {
        let count = self.suite.args.lookups;
        self.time_contains(count, true)?;
        for (label, hits) in [(CONTAINS_HIT, true), (CONTAINS_MISS, false)] {
            for _ in self.runs() {
                if let Some(nanos) = self.time_contains(count, hits)? {
                    self.record(label, LOOKUP_TARGETS, nanos);
                }
            }
        }
        Ok(())
    }

    pub(super) fn get_small(&mut self) -> Result<()> {
        let count = self.suite.args.lookups;
        self.time_small(count)?;
        for _ in self.runs() {
            let nanos = self.time_small(count)?;
            self.record("get_all, small keys (ns per key)", LOOKUP_TARGETS, nanos);
        }
        Ok(())
    }

    pub(super) fn get_large(&mut self) -> Result<()> {
        const LABEL: &str = "get_all, large keys; baseline: summing a Vec (ns per value)";
        let query = self.model.query(0..LARGE_KEYS);
        let values = query.1.count;
        self.time_get_all(&query)?;
        for _ in self.runs() {
            let nanos = self.time_get_all(&query)?;
            self.record(
                LABEL,
                &[
                    Within(Report::BASELINE, 1.5),
                    Beats(LMDB, 1.0),
                    For(SORTED_VALUES, &Beats(LMDB, 1.0)),
                ],
                nanos / values as f64,
            );
        }
        if self.engine == Engine::Sheaf && T::IS_INTEGER {
            let numbers: Vec<u64> = (0..values).collect();
            let sum = || {
                Ok(black_box(
                    black_box(&numbers).iter().fold(0, |sum: u64, &n| sum.wrapping_add(n)),
                ))
            };
            sum()?;
            for _ in self.runs() {
                self.report.record(
                    LABEL,
                    &[],
                    Report::BASELINE,
                    timed(sum)?.1 * 1e9 / values as f64,
                );
            }
        }
        Ok(())
    }

    pub(super) fn cold(&mut self) -> Result<()> {
        let count = self.suite.args.lookups / 100;
        let largest = self.model.query([0]);
        for _ in 0..self.suite.args.builds {
            self.reopen_cold(true)?;
            if let Some(nanos) = self.time_contains(count / 100 + 1, true)? {
                self.record("cold contains, the first few (µs)", &[], nanos / 1e3);
            }
            self.reopen_cold(true)?;
            if let Some(nanos) = self.time_contains(count, true)? {
                self.record("cold contains (µs)", &[], nanos / 1e3);
            }
            self.reopen_cold(true)?;
            let nanos = self.time_small(count)?;
            self.record("cold get_all, small keys (µs per key)", &[], nanos / 1e3);
            // An engine may read ahead here, since the lookups are going to touch most of its pages.
            self.reopen_cold(false)?;
            if let Some(nanos) = self.time_contains(self.suite.args.lookups, true)? {
                self.record(
                    "cold contains, a hundred times as many (µs)",
                    &[Beats(LMDB, 1.0)],
                    nanos / 1e3,
                );
            }
            self.reopen_cold(false)?;
            let nanos = self.time_get_all(&largest)?;
            self.record(
                "cold get_all, largest key (ns per value)",
                &[],
                nanos / largest.1.count as f64,
            );
        }
        // Later rows are warm again.
        self.store = None;
        fill_page_cache(&self.setup.folder)?;
        self.reopen()
    }

    pub(super) fn reopen_cold(&mut self, lookups: bool) -> Result<()> {
        self.store = None;
        evict_from_page_cache(&self.setup.folder)?;
        self.setup.cold_lookups = lookups;
        self.reopen()
    }
}
