//! The rows that ask for order: intersections, ranges of values and ranges of keys.

use std::collections::BTreeSet;

use anyhow::Result;
use roaring::RoaringTreemap;
use sheaf_compare::Target::{Beats, For, Within};
use sheaf_compare::{Report, timed};

use super::{Bench, agree};
use crate::engines::{Engine, LMDB, Ordered, SORTED_BOTH, SORTED_VALUES, Start};
use crate::workload::{Digest, Item, KEYS, mix, rank_of};

const SMALL_KEYS: usize = 200;
const SMALL_VALUES: usize = 100;
const LARGE_KEYS: usize = 16;
const VALUES_TAKEN: usize = 20;
const KEYS_TAKEN: usize = 100;

fn digest_of<'a>(numbers: impl IntoIterator<Item = &'a u64>) -> Digest {
    let mut digest = Digest::default();
    numbers.into_iter().for_each(|&number| digest.add(number));
    digest
}

impl<T: Item> Bench<'_, T> {
    /// The median seconds of each way that the engine has, and of those the least. None without a way.
    fn time_ways(
        &self,
        expected: Digest,
        ways: usize,
        query: impl Fn(&dyn Ordered, usize) -> Result<Option<Digest>>,
    ) -> Result<Option<f64>> {
        let Some(store) = self.store()?.ordered() else { return Ok(None) };
        let mut medians = Vec::new();
        for way in 0..ways {
            if query(store, way)?.is_none() {
                continue;
            }
            let time = |_| {
                let (found, seconds) = timed(|| query(store, way))?;
                agree(found, Some(expected)).map(|()| seconds)
            };
            medians
                .push(sheaf_compare::median(&self.runs().map(time).collect::<Result<Vec<_>>>()?));
        }
        Ok(medians.into_iter().reduce(f64::min))
    }

    /// The built keys share no value, so this adds keys that do, and removes them again.
    pub(super) fn intersect(&mut self) -> Result<()> {
        if self.store()?.ordered().is_none() {
            return Ok(());
        }
        let universe = self.suite.pairs / 5;
        let order = self.suite.order;
        let mut indexes: Vec<BTreeSet<u64>> = [(1, 4), (2, 6)]
            .map(|(salt, share)| {
                (0..universe)
                    .filter(|index| mix(index ^ salt << 60).is_multiple_of(share))
                    .collect()
            })
            .into();
        for _ in 0..SMALL_KEYS {
            indexes.push((0..SMALL_VALUES).map(|_| self.draw(universe)).collect());
        }
        let key = |number: usize| T::key(2 * KEYS + number);
        let mut pairs: Vec<_> = (0..)
            .zip(&indexes)
            .flat_map(|(number, set)| set.iter().map(move |&index| (index, number)))
            .collect();
        pairs.sort_unstable();
        for pairs in pairs.chunks(100_000) {
            let pairs: Vec<_> =
                pairs.iter().map(|&(index, number)| (key(number), order.value(index))).collect();
            self.store()?.add(&pairs, None)?;
        }
        self.reopen()?;

        let sets: Vec<BTreeSet<u64>> = indexes
            .iter()
            .map(|set| set.iter().map(|&index| order.value(index)).collect())
            .collect();
        let cases = [
            ("intersection of two large keys; baseline: roaring in memory (µs)", vec![[1, 0]; 5]),
            (
                "intersection of 100 values with a large key; baseline: roaring in memory (µs)",
                (2..sets.len()).map(|small| [small, 0]).collect(),
            ),
        ];
        for (label, operands) in cases {
            let expected = digest_of(
                operands.iter().flat_map(|&[left, right]| sets[left].intersection(&sets[right])),
            );
            let keys: Vec<_> =
                operands.iter().map(|pair| pair.map(|number| key(number).number())).collect();
            let targets = [For(SORTED_VALUES, &Beats(LMDB, 3.0))];
            if let Some(seconds) =
                self.time_ways(expected, 2, |store, way| store.intersect(&keys, way == 1))?
            {
                self.record(label, &targets, seconds * 1e6 / keys.len() as f64);
            }
            if self.engine == Engine::SheafSorted {
                let bitmaps: Vec<RoaringTreemap> =
                    sets.iter().map(|set| set.iter().collect()).collect();
                for _ in self.runs() {
                    let mut found = Digest::default();
                    let common = operands
                        .iter()
                        .map(|&[left, right]| bitmaps[left].clone() & &bitmaps[right]);
                    let ((), seconds) = timed(|| {
                        common.flatten().for_each(|value| found.add(value));
                        Ok(())
                    })?;
                    agree(found, expected)?;
                    self.report.record(
                        label,
                        &targets,
                        Report::BASELINE,
                        seconds * 1e6 / keys.len() as f64,
                    );
                }
            }
        }
        (0..sets.len()).try_for_each(|number| self.store()?.remove_all(&key(number)))
    }

    pub(super) fn ranges(&mut self) -> Result<()> {
        let mut values = vec![Vec::new(); LARGE_KEYS];
        for index in 0..self.suite.pairs {
            if let Some(values) = values.get_mut(rank_of(index)) {
                values.push(self.suite.order.value::<u64>(index));
            }
        }
        values.iter_mut().for_each(|values| values.sort_unstable());
        let mut expected = Digest::default();
        let mut starts = Vec::new();
        for _ in 0..self.suite.args.lookups / 4 {
            let rank = self.draw(LARGE_KEYS as u64) as usize;
            let position = self.draw(values[rank].len() as u64) as usize;
            values[rank][position..]
                .iter()
                .take(VALUES_TAKEN)
                .for_each(|&value| expected.add(value));
            starts.push(Start { key: u64::key(rank), value: values[rank][position], position });
        }
        // LMDB cannot seek by position, so its seek by value stands in both rows.
        let cases = [
            ("20 values from the middle of a large key (ns)", false),
            ("the same by position; LMDB by value (ns)", true),
        ];
        for (label, by_position) in cases {
            let query =
                |store: &dyn Ordered, _| store.take_values(&starts, VALUES_TAKEN, by_position);
            if let Some(seconds) = self.time_ways(expected, 1, query)? {
                self.record(
                    label,
                    &[For(SORTED_VALUES, &Beats(LMDB, 2.0))],
                    seconds * 1e9 / starts.len() as f64,
                );
            }
        }
        Ok(())
    }

    pub(super) fn key_ranges(&mut self) -> Result<()> {
        let mut ranks: Vec<_> = (0..KEYS).filter(|&rank| self.model.count(rank) > 0).collect();
        ranks.sort_unstable_by_key(|&rank| u64::key(rank));
        let bound = ranks.len().saturating_sub(KEYS_TAKEN).max(1) as u64;
        let firsts: Vec<_> =
            (0..self.suite.args.lookups / 100).map(|_| self.draw(bound) as usize).collect();
        let taken =
            firsts.iter().flat_map(|&first| ranks[first..].iter().take(KEYS_TAKEN).copied());
        let (keys, values) = self.model.query::<u64>(taken);
        let starts: Vec<_> = firsts.iter().map(|&first| u64::key(ranks[first])).collect();
        let cases = [
            (
                "range of 100 keys (ns per key)",
                &[For(SORTED_BOTH, &Within(LMDB, 1.5))][..],
                digest_of(&keys),
                false,
            ),
            ("range of 100 keys, with their values (ns per key)", &[], values, true),
        ];
        for (label, targets, expected, with_values) in cases {
            let query = |store: &dyn Ordered, _| store.take_keys(&starts, KEYS_TAKEN, with_values);
            if let Some(seconds) = self.time_ways(expected, 1, query)? {
                self.record(label, targets, seconds * 1e9 / keys.len() as f64);
            }
        }
        Ok(())
    }

    /// Each run adds keys with one value, and removes them again.
    pub(super) fn new_keys(&mut self) -> Result<()> {
        let count = (self.suite.pairs / 100) as usize;
        for run in self.runs() {
            let pair = |number| {
                (
                    T::key(3 * KEYS + run as usize * count + number),
                    self.suite.order.value(number as u64),
                )
            };
            let pairs: Vec<_> = (0..count).map(pair).collect();
            let ((), seconds) = timed(|| self.store()?.add(&pairs, None))?;
            self.record(
                "add of a new key, with the commit (ns)",
                &[],
                seconds * 1e9 / count as f64,
            );
            self.store()?.remove(&pairs)?;
        }
        Ok(())
    }
}
