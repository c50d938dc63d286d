//! The entries that their bins have no room for.

use std::ops::Range;

use super::bin::{Bin, Entry, Shape, read_entry, signature_of, summary_bit};
use super::qheap::{Path, QHeap};
use super::{Dictionary, Probe, Signature};
use crate::alloc::SizeClass;
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

/// This many bins share a heap, so that its nodes are well filled though few entries overflow.
pub(super) const HEAP_BINS: u64 = 64;
/// The heaps' roots are kept four to an item.
pub(super) const ROOTS_ITEM: SizeClass = SizeClass::MIN;
pub(super) const ITEM_BINS: u64 = HEAP_BINS * ROOTS_ITEM.bytes() / 8;
const HASH_BITS: u32 = 25;

/// The heap keys of one bin's entries.
pub(super) fn keys_of_bin(bin: u64) -> Range<u32> {
    let start = ((bin % HEAP_BINS) as u32) << HASH_BITS;
    start..start + (1 << HASH_BITS)
}

pub(super) fn heap_key(bin: u64, spread: u64) -> u32 {
    keys_of_bin(bin).start | (spread >> (64 - HASH_BITS)) as u32
}

impl Dictionary {
    #[inline]
    pub(super) fn heap<S: Shape>(&self, space: &impl Space, bin: u64) -> Result<QHeap> {
        let item = self.heap_roots.item(space, ROOTS_ITEM, bin / ITEM_BINS)?;
        QHeap::open(space, item + bin % ITEM_BINS / HEAP_BINS * 8, S::ENTRY_BYTES)
    }

    /// Where a bin's overflowed entries with this signature are: nearly always one, or none.
    #[inline(never)]
    pub(super) fn overflowed_with<S: Shape>(
        &self,
        space: &impl Space,
        bin: u64,
        signature: Signature,
    ) -> Result<Vec<Offset>> {
        let heap = self.heap::<S>(space, bin)?;
        let key = heap_key(bin, signature.spread());
        let mut places = Vec::new();
        heap.find(space, key..key + 1, |path| {
            let at = heap.payload_at(path);
            if signature_of::<S>(space.part(at, S::ENTRY_BYTES)?) == signature {
                places.push(at);
                space.ensure(places.len() as u64 <= self.len, at, "a heap has too many entries")?;
            }
            Ok(false)
        })?;
        Ok(places)
    }

    /// Calls `visit` with the key and place of each of a bin's overflowed entries.
    pub(super) fn for_each_overflowed<S: Shape>(
        &self,
        space: &impl Space,
        bin: u64,
        mut visit: impl FnMut(u32, Offset) -> Result<()>,
    ) -> Result<()> {
        let heap = self.heap::<S>(space, bin)?;
        let visit = |path: &Path| visit(path.key, heap.payload_at(path)).map(|()| false);
        heap.find(space, keys_of_bin(bin), visit).map(drop)
    }

    #[inline(never)]
    pub(super) fn overflow<S: Shape>(
        &self,
        draft: &mut Draft,
        bin: Bin<S>,
        entry: &Entry,
    ) -> Result<()> {
        let signature = signature_of::<S>(entry);
        let summary = bin.fingerprints(draft)?.summary();
        if summary & summary_bit(signature) == 0 {
            bin.set_summary(draft, summary | summary_bit(signature))?;
        }
        let key = heap_key(bin.index, signature.spread());
        self.heap::<S>(draft, bin.index)?.insert(draft, key, &entry[..S::ENTRY_BYTES])
    }

    /// Puts one of the bin's overflowed entries into a slot whose entry is being removed.
    #[inline(never)]
    pub(super) fn refill<S: Shape>(
        &self,
        draft: &mut Draft,
        bin: Bin<S>,
        slot: usize,
    ) -> Result<()> {
        let entry =
            self.take_overflowed::<S>(draft, bin.index, keys_of_bin(bin.index), |_, _| Ok(true))?;
        bin.fill(draft, slot, &entry)?;
        self.clear_summary_if_last(draft, bin)
    }

    #[inline(never)]
    pub(super) fn remove_overflowed<S: Shape>(
        &self,
        draft: &mut Draft,
        probe: &Probe<S>,
        at: Offset,
    ) -> Result<()> {
        let key = heap_key(probe.bin.index, probe.spread);
        self.take_overflowed::<S>(
            draft,
            probe.bin.index,
            key..key + 1,
            |_, other| Ok(other == at),
        )?;
        self.clear_summary_if_last(draft, probe.bin)
    }

    /// Removes the first entry within `keys` that `accept` takes. There must be one.
    pub(super) fn take_overflowed<S: Shape>(
        &self,
        draft: &mut Draft,
        bin: u64,
        keys: Range<u32>,
        accept: impl Fn(&Draft, Offset) -> Result<bool>,
    ) -> Result<Entry> {
        let mut heap = self.heap::<S>(draft, bin)?;
        let Some(path) = heap.find(draft, keys, |path| accept(draft, heap.payload_at(path)))?
        else {
            return Err(
                draft.damaged(self.bin::<S>(draft, bin)?.at, "an overflowed entry is missing")
            );
        };
        let entry = read_entry::<S>(draft, heap.payload_at(&path))?;
        heap.remove(draft, &path)?;
        Ok(entry)
    }

    fn clear_summary_if_last<S: Shape>(&self, draft: &mut Draft, bin: Bin<S>) -> Result<()> {
        let keys = keys_of_bin(bin.index);
        match self.heap::<S>(draft, bin.index)?.predecessor(draft, keys.end)? {
            Some(key) if keys.contains(&key) => Ok(()),
            _ => bin.set_summary(draft, 0),
        }
    }
}
