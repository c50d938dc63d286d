//! Adds many pairs, loading what each needs while the ones before it are worked on.

use std::ops::Range;

use super::keys::{KeyShape, key_block};
use super::pairs::{FixedShape, VariedShape};
use super::{Layout, Table};
use crate::bytes::encode_varint;
use crate::dictionary::{Probe, Shape, Signature};
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

/// Enough loads to keep the memory busy, and few enough that they stay in the nearest cache.
const MAX_PAIRS: usize = 64;
const MAX_BYTES: usize = 16 << 10;

/// Pairs that wait to be added. Adjacent ones with the same key form a run.
#[derive(Default)]
pub(crate) struct Batch {
    bytes: Vec<u8>,
    runs: Vec<Run>,
    /// Each value's bytes and hash.
    values: Vec<(Range<usize>, u64)>,
}

struct Run {
    key: Range<usize>,
    values: Range<usize>,
    signature: Signature,
}

impl Batch {
    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) {
        let index = self.values.len();
        match self.runs.last_mut() {
            Some(run) if self.bytes[run.key.clone()] == *key => run.values.end += 1,
            _ => {
                let key = self.append(key);
                self.runs.push(Run { key, values: index..index + 1, signature: Signature(0) });
            }
        }
        let value = self.append(value);
        self.values.push((value, 0));
    }

    #[inline]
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
        match self.layout {
            Layout::Fixed(_) => self.hash_and_prefetch::<FixedShape>(draft, batch)?,
            _ => self.hash_and_prefetch::<VariedShape>(draft, batch)?,
        }
        let mut added = 0;
        for run in &batch.runs {
            let values = &batch.values[run.values.clone()];
            let prefix_len = |len| {
                if self.layout == Layout::Varied { encode_varint(2 * len as u64).1 } else { 0 }
            };
            let array_bytes: usize =
                values.iter().map(|(value, _)| prefix_len(value.len()) + value.len()).sum();
            let values = values.iter().map(|(value, hash)| (&batch.bytes[value.clone()], *hash));
            let key = (&batch.bytes[run.key.clone()], run.signature);
            added += self.add_all(draft, key, array_bytes as u64, values)?;
        }
        batch.clear();
        Ok(added)
    }

    /// Each pass starts the loads that the next one waits for.
    fn hash_and_prefetch<S: Shape>(&self, draft: &Draft, batch: &mut Batch) -> Result<()> {
        let mut key_probes: [Option<Probe<KeyShape>>; MAX_PAIRS] = [const { None }; MAX_PAIRS];
        for (run, probe) in batch.runs.iter_mut().zip(&mut key_probes) {
            run.signature = self.key_signature(&batch.bytes[run.key.clone()]);
            *probe = self.keys.probe(draft, run.signature)?;
            probe.iter().for_each(|probe| draft.prefetch_page_table(probe.bin_at()));
        }
        for (run, probe) in batch.runs.iter().zip(&key_probes) {
            probe.iter().for_each(|probe| probe.prefetch(draft));
            for (value, hash) in &mut batch.values[run.values.clone()] {
                *hash = self.context.hasher.hash(&batch.bytes[value.clone()]);
            }
        }
        let mut entries = [None; MAX_PAIRS];
        for (entry, probe) in entries.iter_mut().zip(&key_probes) {
            *entry = probe.as_ref().and_then(|probe| probe.likely_entry(draft));
            entry.iter().for_each(|&at| draft.prefetch(at));
        }
        let mut pair_probes: [Option<Probe<S>>; MAX_PAIRS] = [const { None }; MAX_PAIRS];
        let mut arrays = [(Offset::NONE, 0); MAX_PAIRS];
        for ((run, entry), array) in batch.runs.iter().zip(entries).zip(&mut arrays) {
            let Some(at) = entry else { continue };
            let entry = draft.block(at)?;
            let set = self.decode_set(draft, at, entry)?;
            key_block(entry).iter().for_each(|block| draft.prefetch(block.at));
            if !set.is_inline {
                *array = (set.at, set.used);
                draft.prefetch_page_table(set.at);
                draft.prefetch_page_table(set.at + set.used);
            }
            for index in run.values.clone() {
                pair_probes[index] = self.pairs.probe(draft, &set, batch.values[index].1)?;
                pair_probes[index]
                    .iter()
                    .for_each(|probe| draft.prefetch_page_table(probe.bin_at()));
            }
        }
        for (at, used) in arrays.into_iter().filter(|&(at, _)| at != Offset::NONE) {
            draft.prefetch_each(at, (0..used.min(256) as usize).step_by(64));
            draft.prefetch(at + used);
        }
        pair_probes.iter().flatten().for_each(|probe| probe.prefetch(draft));
        Ok(())
    }
}
