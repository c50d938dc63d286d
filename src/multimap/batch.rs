//! Adds many pairs, loading what each needs while the ones before it are worked on.

use std::ops::Range;

use super::keys::{KeyShape, key_block};

use super::pairs::{FixedShape, Salt, Sought, VariedShape};
use super::{Packing, SetPacking, Table};
use crate::dictionary::Probe;
use crate::error::Result;
use crate::storage::{Draft, Loads, Offset, Space};

/// Enough loads to keep the memory busy, and few enough that they stay in the nearest cache.
const MAX_PAIRS: usize = 32;
const MAX_BYTES: usize = 16 << 10;
/// Sorted values gain from a larger batch: a run is packed once for all its new values.
const MAX_SORTED_PAIRS: usize = 1 << 14;
const MAX_SORTED_BYTES: usize = 1 << 20;
/// How many pairs ahead the blocks' other lines are prefetched.
const LOOKAHEAD: usize = 3;

/// Pairs that wait to be added. Adjacent ones with the same key form a group.
pub(crate) struct Batch {
    max_pairs: usize,
    max_bytes: usize,
    bytes: Vec<u8>,
    groups: Vec<Group>,
    values: Vec<Range<usize>>,
}

pub(super) struct Group {
    key: Range<usize>,
    values: Range<usize>,
}

/// What is known of a group's key before any pair is added.
struct GroupKey {
    salt: Salt,
    probe: Probe<KeyShape>,
    first_lines: (Offset, [usize; 4]),
}

impl Batch {
    pub fn new(has_sorted_values: bool) -> Self {
        let (max_pairs, max_bytes) = match has_sorted_values {
            true => (MAX_SORTED_PAIRS, MAX_SORTED_BYTES),
            false => (MAX_PAIRS, MAX_BYTES),
        };
        Self { max_pairs, max_bytes, bytes: Vec::new(), groups: Vec::new(), values: Vec::new() }
    }

    pub(super) fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub(super) fn key(&self, group: &Group) -> &[u8] {
        &self.bytes[group.key.clone()]
    }

    pub(super) fn values(&self, group: &Group) -> impl Iterator<Item = &[u8]> {
        self.values[group.values.clone()].iter().map(|value| &self.bytes[value.clone()])
    }

    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: &[u8]) {
        let index = self.values.len();
        match self.groups.last_mut() {
            Some(group) if self.bytes[group.key.clone()] == *key => group.values.end += 1,
            _ => {
                let key = self.append(key);
                self.groups.push(Group { key, values: index..index + 1 });
            }
        }
        let value = self.append(value);
        self.values.push(value);
    }

    #[inline(always)]
    fn append(&mut self, bytes: &[u8]) -> Range<usize> {
        self.bytes.extend_from_slice(bytes);
        self.bytes.len() - bytes.len()..self.bytes.len()
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.values.len() >= self.max_pairs || self.bytes.len() >= self.max_bytes
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.groups.clear();
        self.values.clear();
    }
}

impl Table {
    /// Adds the batch's pairs, empties it, and says how many were new.
    pub(crate) fn add_batch(&mut self, draft: &mut Draft, batch: &mut Batch) -> Result<u64> {
        let added = match self.packing {
            Packing::Fixed(_) => self.add_batch_as::<FixedShape>(draft, batch),
            Packing::Sorted => self.add_sorted_batch(draft, batch),
            _ => self.add_batch_as::<VariedShape>(draft, batch),
        };
        batch.clear();
        added
    }

    /// Seeks the batch's values, and loads a line of each block that adding them is going to need,
    /// which also has their addresses translated. Each round of loads tells what the next one is.
    #[inline(always)]
    fn prepare<'b, S: SetPacking>(
        &self,
        draft: &Draft,
        batch: &'b Batch,
        keys: &mut [GroupKey],
    ) -> Result<Vec<Sought<'b, S>>> {
        let mut loads = Loads::NONE;
        keys.iter().for_each(|key| loads.add(key.probe.bin_at()));
        loads.run(draft);
        let mut entries = [None; MAX_PAIRS];
        for (entry, key) in entries.iter_mut().zip(&*keys) {
            *entry = key.probe.likely_entry(draft).inspect(|&at| draft.prefetch((at, [0])));
        }
        let mut values = Vec::with_capacity(batch.values.len());
        for ((group, key), at) in batch.groups.iter().zip(keys).zip(entries) {
            let mut count = group.values.len() as u64;
            if let Some(at) = at {
                let entry = draft.block(at)?;
                let set = self.decode_set(draft, at, entry)?;
                (key.first_lines, count) = (set.first_lines(), count + u64::from(set.count));
                loads.add(set.at);
                loads.add(set.end());
                key_block(entry).into_iter().for_each(|block| loads.add(block.at));
            }
            for value in &batch.values[group.values.clone()] {
                let bytes = &batch.bytes[value.clone()];
                let hash = self.context.hasher.hash(bytes);
                let value = match count > self.scanned.into() {
                    true => self.pairs.seek(draft, key.salt, bytes, hash)?,
                    false => Sought::unprobed(key.salt, bytes, hash),
                };
                value.bin_at().into_iter().for_each(|at| loads.add(at));
                values.push(value);
            }
        }
        loads.run(draft);
        Ok(values)
    }

    /// The tables are resized only at the end, so that the probes stay valid.
    fn add_batch_as<S: SetPacking>(&mut self, draft: &mut Draft, batch: &Batch) -> Result<u64> {
        let mut keys = Vec::with_capacity(batch.groups.len());
        for group in &batch.groups {
            let signature = self.key_signature(&batch.bytes[group.key.clone()]);
            let probe = self.keys.probe_to_insert(draft, signature)?;
            keys.push(GroupKey {
                salt: Salt::of(signature),
                probe,
                first_lines: Default::default(),
            });
        }
        let values = self.prepare::<S>(draft, batch, &mut keys)?;
        values.iter().take(LOOKAHEAD).for_each(|value| value.prefetch(draft));
        let (pairs_before, keys_before) = (self.len, self.keys.len());
        for (index, (group, &GroupKey { probe, .. })) in batch.groups.iter().zip(&keys).enumerate()
        {
            keys.get(index + LOOKAHEAD).into_iter().for_each(|key| draft.prefetch(key.first_lines));
            let (mut key, is_new) =
                self.open_or_add_key(draft, probe, &batch.bytes[group.key.clone()])?;
            if is_new {
                let values = &values[group.values.clone()];
                let bytes = values.iter().map(|value| S::stored_len(value.bytes)).sum();
                key.set.make_room(draft, bytes, values.len() as u64)?;
            }
            let len_before = self.len;
            for index in group.values.clone() {
                values.get(index + LOOKAHEAD).into_iter().for_each(|value| value.prefetch(draft));
                self.len += u64::from(S::add(self, draft, &mut key.set, &values[index])?);
            }
            if self.len > len_before {
                self.store_set(draft, key.found.at, &key.entry, &key.set)?;
            }
        }
        (keys_before..self.keys.len()).try_for_each(|_| self.keys.rebalance::<KeyShape>(draft))?;
        (pairs_before..self.len).try_for_each(|_| self.pairs.tidy::<S>(draft))?;
        Ok(self.len - pairs_before)
    }
}
