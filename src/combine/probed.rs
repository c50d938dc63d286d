//! Combining values that have no order, by looking them up.

use std::collections::HashSet;

use super::{Operation, filter};
use crate::error::Result;
use crate::multimap::{Sizes, TableKind, values_in};
use crate::order::{Domain, SortForm, Unpacked};
use crate::source::Source;

const BATCH_VALUES: usize = 256;
const BATCH_BYTES: usize = 64 << 10;
/// A union remembers the values of small keys, up to about this much memory. Otherwise each value
/// would cost a lookup for every key before its own.
const SEEN_BYTES: usize = 16 << 20;
const SEEN_OVERHEAD_BYTES: usize = 48;
const MAX_SEEN_KEY_VALUES: u64 = 1 << 14;

pub(crate) struct Probed<'a, T: Source> {
    txn: &'a T,
    table: T::Table,
    kind: TableKind,
    width: Option<usize>,
    operation: Operation,
    /// The keys whose values are to be read, the next one last.
    unread: Vec<(Vec<u8>, T::Scan)>,
    /// The keys in which those are looked up.
    probed: Vec<Vec<u8>>,
    seen: HashSet<Box<[u8]>>,
    seen_bytes: usize,
    /// Whether some value of the key that is being read is not among those seen.
    has_unseen: bool,
}

impl<'a, T: Source> Probed<'a, T> {
    pub fn new(
        txn: &'a T,
        table: &T::Table,
        sizes: &Sizes,
        operation: Operation,
        keys: impl Iterator<Item = Vec<u8>>,
    ) -> Result<Self> {
        let scans = keys.map(|key| txn.scan(table, &key).map(|scan| (key, scan)));
        let mut unread = scans.collect::<Result<Vec<_>>>()?;
        match operation {
            Operation::Difference => {}
            // The fewest values are looked up if an intersection reads the smallest key, and a union
            // starts with the largest.
            _ => unread.sort_unstable_by_key(|(_, scan)| T::scan_len(scan)),
        }
        let others = if operation == Operation::Union { unread.len() } else { unread.len().min(1) };
        let probed = unread.drain(others..).map(|(key, _)| key).collect();
        Ok(Self {
            txn,
            table: table.clone(),
            kind: sizes.kind,
            width: sizes.value_width,
            operation,
            unread,
            probed,
            seen: HashSet::new(),
            seen_bytes: 0,
            has_unseen: false,
        })
    }

    pub fn next_batch(&mut self) -> Result<Option<Unpacked>> {
        let Some((_, scan)) = self.unread.last_mut() else { return Ok(None) };
        let is_small = T::scan_len(scan) <= MAX_SEEN_KEY_VALUES;
        let mut batch = Unpacked::new(Domain::Strings);
        while batch.len() < BATCH_VALUES
            && batch.size() < BATCH_BYTES
            && let Some(chunk) = self.txn.next_chunk(scan)?
        {
            values_in(&chunk, self.width).for_each(|value| batch.push(SortForm::String(value)));
        }
        let is_finished = T::scan_len(scan) == 0;
        for key in &self.probed {
            filter(&mut batch, self.operation == Operation::Intersection, |values, marks| {
                if self.kind == TableKind::Map {
                    marks[0] = self.txn.map_has(&self.table, key, values.string(0))?;
                    return Ok(());
                }
                self.txn.mark_pairs(&self.table, key, values, marks)
            })?;
        }
        if self.operation == Operation::Union {
            self.has_unseen |= !is_small || self.seen_bytes > SEEN_BYTES || self.unread.len() == 1;
            filter(&mut batch, false, |values, marks| {
                marks
                    .iter_mut()
                    .enumerate()
                    .for_each(|(index, mark)| *mark = self.see(values.string(index)));
                Ok(())
            })?;
        }
        if is_finished
            && let Some((key, _)) = self.unread.pop()
            && std::mem::take(&mut self.has_unseen)
        {
            self.probed.push(key);
        }
        Ok(Some(batch))
    }

    /// Says whether the value has been seen before.
    fn see(&mut self, value: &[u8]) -> bool {
        let was_seen = self.seen.contains(value);
        if !was_seen && !self.has_unseen {
            self.seen.insert(value.into());
            self.seen_bytes += value.len() + SEEN_OVERHEAD_BYTES;
        }
        was_seen
    }
}
