//! Adds many pairs, loading what each needs while the ones before it are worked on.

use std::ops::Range;

use super::keys::{KeyShape, key_block};
use super::pairs::{FixedShape, Salt, Sought, VariedShape};
use super::set::prefetch_array;
use super::{Layout, SetLayout, Table};
use crate::dictionary::Probe;
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

/// Enough loads to keep the memory busy, and few enough that they stay in the nearest cache.
const MAX_PAIRS: usize = 32;
const MAX_BYTES: usize = 16 << 10;

/// Pairs that wait to be added. Adjacent ones with the same key form a run.
#[derive(Default)]
pub(crate) struct Batch {
    bytes: Vec<u8>,
    runs: Vec<Run>,
    values: Vec<Range<usize>>,
}

struct Run {
    key: Range<usize>,
    values: Range<usize>,
}

impl Batch {
    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: &[u8]) {
        let index = self.values.len();
        match self.runs.last_mut() {
            Some(run) if self.bytes[run.key.clone()] == *key => run.values.end += 1,
            _ => {
                let key = self.append(key);
                self.runs.push(Run { key, values: index..index + 1 });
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
        self.values.len() >= MAX_PAIRS || self.bytes.len() >= MAX_BYTES
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.runs.clear();
        self.values.clear();
    }
}

impl Table {
    /// Adds the batch's pairs, empties it, and says how many were new.
    pub(crate) fn add_batch(&mut self, draft: &mut Draft, batch: &mut Batch) -> Result<u64> {
        let added = match self.layout {
            Layout::Fixed(_) => self.add_batch_as::<FixedShape>(draft, batch),
            _ => self.add_batch_as::<VariedShape>(draft, batch),
        };
        batch.clear();
        added
    }

    /// Each pass starts the loads that the next one waits for. The tables are resized only at the
    /// end, so that the probes stay valid.
    fn add_batch_as<S: SetLayout>(&mut self, draft: &mut Draft, batch: &Batch) -> Result<u64> {
        let mut key_probes: Vec<Probe<KeyShape>> = Vec::with_capacity(batch.runs.len());
        let mut values: Vec<Sought<'_, S>> = Vec::with_capacity(batch.values.len());
        for run in &batch.runs {
            let signature = self.key_signature(&batch.bytes[run.key.clone()]);
            key_probes.push(self.keys.probe_to_insert(draft, signature)?);
            for value in &batch.values[run.values.clone()] {
                values.push(self.seek(draft, Salt::of(signature), &batch.bytes[value.clone()])?);
            }
        }
        // A prefetch holds up the instructions behind it until its address is translated, so only
        // those in a short loop overlap.
        key_probes.iter().for_each(|probe| probe.prefetch(draft));
        values.iter().for_each(|value| value.prefetch(draft));
        let mut entries = [Offset::NONE; MAX_PAIRS];
        for (entry, probe) in entries.iter_mut().zip(&key_probes) {
            *entry = probe.likely_entry(draft).unwrap_or(Offset::NONE);
            draft.prefetch(*entry);
        }
        let mut arrays = [(Offset::NONE, 0); MAX_PAIRS];
        for (array, at) in arrays.iter_mut().zip(entries).filter(|&(_, at)| at != Offset::NONE) {
            let entry = draft.block(at)?;
            *array = self.decode_set(draft, at, entry).map(|set| (set.at, set.used))?;
            key_block(entry).into_iter().for_each(|block| draft.prefetch(block.at));
        }
        arrays[..key_probes.len()].iter().for_each(|&(at, used)| prefetch_array(draft, at, used));
        let (pairs_before, keys_before) = (self.len, self.keys.len());
        for (run, probe) in batch.runs.iter().zip(key_probes) {
            let values = &values[run.values.clone()];
            let (mut key, is_new) =
                self.open_or_add_key(draft, probe, &batch.bytes[run.key.clone()])?;
            if is_new {
                key.set.make_room(
                    draft,
                    values.iter().map(|value| S::stored_len(value.bytes)).sum(),
                )?;
            }
            let len_before = self.len;
            for value in values {
                self.len += u64::from(S::add(self, draft, &mut key.set, value)?);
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
