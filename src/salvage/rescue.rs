//! Takes what a walk through a damaged database finds, and keeps count.

use std::ops::Range;

use super::{Salvage, SalvagedTable};
use crate::error::{ErrorKind, Result};
use crate::multimap::{Catalog, Filling, Schema, Sizes, Table};
use crate::order::{Order, SortedSets, Unpacked};
use crate::source::TableInfo;
use crate::storage::Draft;

const MAX_ERRORS: usize = 100;
const MAX_DAMAGED_KEYS: usize = 1000;
const DOUBTFUL_SUFFIX: &str = " (doubtful)";
/// Sorted values are read so many at a time, and fewer around damage.
const STEP: u32 = 2048;

pub(crate) struct Rescue<'a> {
    draft: &'a mut Draft,
    catalog: Catalog,
    report: &'a mut Salvage,
    /// These get their names last, when all others are known. Each follows its place in the report.
    doubtful: Vec<(usize, Table)>,
}

/// Says whether a pair is confirmed by more than its page's checksum.
pub(crate) type Confirm<'a> = &'a dyn Fn(&[u8], &[u8]) -> bool;

pub(crate) struct TableRescue<'a, 'r> {
    pub rescue: &'a mut Rescue<'r>,
    sizes: Sizes,
    confirm: Confirm<'a>,
    vouched: Filling,
    doubtful: Filling,
    /// How many values have been taken.
    pub taken: u64,
    damaged_keys: Vec<Vec<u8>>,
}

impl<'r> Rescue<'r> {
    pub(super) fn new(draft: &'r mut Draft, catalog: Catalog, report: &'r mut Salvage) -> Self {
        Self { draft, catalog, report, doubtful: Vec::new() }
    }

    /// The result of a read from the source, or none if that met damage.
    pub fn tolerate<T>(&mut self, read: Result<T>) -> Result<Option<T>> {
        let error = match read {
            Err(error) if matches!(error.kind(), ErrorKind::Damaged { .. }) => error,
            read => return read.map(Some),
        };
        let place = |error: &crate::Error| match *error.kind() {
            ErrorKind::Damaged { offset, .. } => Some(offset),
            _ => None,
        };
        let known = &mut self.report.damage;
        if known.len() < MAX_ERRORS && known.iter().all(|other| place(other) != place(&error)) {
            known.push(error);
        }
        Ok(None)
    }

    /// Notes how many tables the source counts.
    pub fn expect_tables(&mut self, count: u64) {
        self.report.lost_tables = Some(count);
    }

    /// Copies the pairs that `walk` finds of a table that counts so many keys and pairs.
    pub fn table(
        &mut self,
        info: TableInfo,
        (keys, pairs): (u64, u64),
        confirm: Confirm<'_>,
        walk: impl FnOnce(&mut TableRescue<'_, 'r>) -> Result<()>,
    ) -> Result<()> {
        // Only parts of different commits can name a table twice.
        if self.catalog.get(self.draft, &info.name)?.is_some() {
            return Ok(());
        }
        let schema = info.schema();
        schema.claim_version(self.draft);
        let [vouched, doubtful] =
            [(); 2].map(|()| Filling::new(&self.catalog, self.draft, &schema));
        let sizes = schema.sizes();
        let damaged_keys = Vec::new();
        let mut table =
            TableRescue { rescue: self, sizes, confirm, vouched, doubtful, taken: 0, damaged_keys };
        walk(&mut table)?;
        let TableRescue { vouched, doubtful, damaged_keys, .. } = table;
        let copy = self.complete(vouched, &schema)?;
        let doubtful = self.complete(doubtful, &schema)?;
        self.catalog.store(self.draft, &info.name, &schema, &copy)?;
        self.doubtful.extend((doubtful.len() > 0).then_some((self.report.tables.len(), doubtful)));
        self.report.lost_tables = self.report.lost_tables.map(|count| count.saturating_sub(1));
        self.report.tables.push(SalvagedTable {
            info,
            keys: copy.key_count(),
            pairs: copy.len(),
            lost_keys: keys.saturating_sub(copy.key_count()),
            lost_pairs: pairs.saturating_sub(copy.len()),
            damaged_keys,
            doubtful_table: None,
            doubtful_pairs: 0,
        });
        Ok(())
    }

    fn complete(&mut self, filling: Filling, schema: &Schema) -> Result<Table> {
        let mut table = filling.finish(self.draft)?;
        table.sort_keys(self.draft, schema).map(|()| table)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        for (index, table) in self.doubtful {
            let original = &mut self.report.tables[index];
            let mut name = original.info.name.clone();
            while self.catalog.get(self.draft, &name)?.is_some() {
                name += DOUBTFUL_SUFFIX;
            }
            self.catalog.store(self.draft, &name, &original.info.schema(), &table)?;
            original.doubtful_table = Some(name);
            original.doubtful_pairs = table.len();
        }
        self.report.tables.sort_by(|left, right| left.info.name.cmp(&right.info.name));
        Ok(())
    }
}

impl TableRescue<'_, '_> {
    pub fn add(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if self.sizes.check(key, value).is_err() {
            return Ok(());
        }
        self.taken += 1;
        let is_vouched = !self.rescue.report.is_mixed || (self.confirm)(key, value);
        let filling = if is_vouched { &mut self.vouched } else { &mut self.doubtful };
        filling.add_chunk(self.rescue.draft, key, value)
    }

    /// Notes that a key has lost values.
    pub fn mark_damaged(&mut self, key: &[u8]) {
        if self.damaged_keys.len() < MAX_DAMAGED_KEYS {
            self.damaged_keys.push(key.to_vec());
        }
    }

    /// Adds all of a sorted set that can be read.
    pub fn add_sorted<S: SortedSets>(
        &mut self,
        key: &[u8],
        sets: &S,
        set: S::Set,
        order: &Order,
    ) -> Result<()> {
        let len = S::set_len(&set);
        // The ranges that are left, the next one last. One that fails is halved.
        let mut ranges: Vec<Range<u32>> = Vec::new();
        for start in (0..len).step_by(STEP as usize) {
            ranges.push(start..len.min(start.saturating_add(STEP)));
            while let Some(range) = ranges.pop() {
                let mut forms = Unpacked::new(order.domain());
                let stored = sets.unpack_set(&set, range.clone(), &mut forms);
                let stored = stored
                    .and_then(|()| order.restore(forms).ok_or_else(|| sets.malformed_set(&set)));
                match (self.rescue.tolerate(stored)?, order.width()) {
                    (Some((bytes, _)), Some(width)) => {
                        bytes.chunks(width).try_for_each(|value| self.add(key, value))?
                    }
                    (Some((bytes, ends)), None) => {
                        let starts = [0].into_iter().chain(ends.iter().copied());
                        starts.zip(&ends).try_for_each(|(start, &end)| {
                            self.add(key, &bytes[start as usize..end as usize])
                        })?;
                    }
                    (None, _) if range.len() > 1 => {
                        let middle = range.start.midpoint(range.end);
                        ranges.extend([middle..range.end, range.start..middle]);
                    }
                    (None, _) => {}
                }
            }
        }
        Ok(())
    }
}
