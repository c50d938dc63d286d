//! Goes through a whole dictionary: to list its entries or its blocks, or to check it.

use super::backyard::{HEAP_BINS, ITEM_BINS, ROOTS_ITEM, heap_key, keys_of_bin};
use super::bin::{Bin, Fingerprints, Shape, read_entry, signature_of, summary_bit};
use super::{Dictionary, Signature};
use crate::alloc::{Block, SlabArray};
use crate::bytes::set_bits;
use crate::error::Result;
use crate::storage::{Offset, Space};

/// How far a listing of the entries has come.
pub struct Cursor {
    next_bin: u64,
    /// The first bin that is not to be listed.
    pub(crate) end: u64,
    /// The rest of the last bin's entries, and how many it had.
    entries: Vec<Offset>,
    listed: usize,
}

impl Default for Cursor {
    fn default() -> Self {
        Self::within(0..u64::MAX)
    }
}

impl Cursor {
    pub(crate) fn within(bins: std::ops::Range<u64>) -> Self {
        Self { next_bin: bins.start, end: bins.end, entries: Vec::new(), listed: 0 }
    }

    /// Takes the next entry of the current bin, if `take` makes something of its place.
    #[inline(always)]
    pub(crate) fn next_if<T>(&mut self, take: impl FnOnce(Offset) -> Option<T>) -> Option<T> {
        take(*self.entries.last()?).inspect(|_| _ = self.entries.pop())
    }

    /// The current bin, and how many of its entries have been taken.
    pub(crate) fn place(&self) -> (u64, u64) {
        let taken = self.listed.saturating_sub(self.entries.len());
        (self.next_bin - u64::from(self.listed > 0), taken as u64)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Occupancy {
    pub entries: u64,
    pub bins: u64,
    /// The room for entries in all that is allocated, the backyard included.
    pub slots: u64,
    pub backyard_entries: u64,
    pub largest_heap: u64,
    pub greatest_heap_height: u32,
    pub is_resizing: bool,
}

impl Dictionary {
    /// Where the next entry starts. As with [`super::Found`], the first byte there is arbitrary.
    ///
    /// After an error, the next call goes on behind the damaged bin or node.
    #[inline(always)]
    pub fn next_entry<S: Shape>(
        &self,
        space: &impl Space,
        cursor: &mut Cursor,
    ) -> Result<Option<Offset>> {
        self.upcoming_entries::<S>(space, cursor)?;
        Ok(cursor.entries.pop())
    }

    /// If the cursor is between two bins: the entries that come next.
    #[inline]
    pub fn upcoming_entries<'c, S: Shape>(
        &self,
        space: &impl Space,
        cursor: &'c mut Cursor,
    ) -> Result<&'c [Offset]> {
        if !cursor.entries.is_empty() {
            return Ok(&[]);
        }
        while cursor.entries.is_empty() && cursor.next_bin < self.bin_count().min(cursor.end) {
            cursor.next_bin += 1;
            self.list_bin::<S>(space, cursor.next_bin - 1, &mut cursor.entries)?;
        }
        cursor.listed = cursor.entries.len();
        Ok(&cursor.entries)
    }

    /// The entries in the bin after the cursor's, if that can be read, for prefetching. It starts
    /// to load the bin after that.
    #[inline(always)]
    pub fn entries_ahead<'a, S: Shape, P: Space>(
        &self,
        space: &'a P,
        cursor: &Cursor,
    ) -> impl Iterator<Item = &'a [u8]> + use<'a, S, P> {
        let bin_at =
            |index| (index < self.bin_count()).then(|| self.bin::<S>(space, index).ok())?;
        if let Some(later) = bin_at(cursor.next_bin + 1) {
            later.prefetch(space);
        }
        let bytes = bin_at(cursor.next_bin).and_then(|bin| bin.bytes(space).ok());
        let slots = set_bits(bytes.map_or(0, |bytes| Fingerprints::<S>::new(bytes).occupied()));
        let bytes = bytes.unwrap_or_default();
        slots.map(|slot| &bytes[Bin::<S>::entry_start(slot)..][..S::ENTRY_BYTES])
    }

    /// Adds those of a bin's entries that can be found, and fails if there may be others.
    #[inline(never)]
    fn list_bin<S: Shape>(
        &self,
        space: &impl Space,
        index: u64,
        entries: &mut Vec<Offset>,
    ) -> Result<()> {
        let has_overflowed = self.bin::<S>(space, index).and_then(|bin| {
            let fingerprints = bin.fingerprints(space)?;
            entries.extend(set_bits(fingerprints.occupied()).map(|slot| bin.entry_at(slot)));
            Ok(fingerprints.summary() != 0)
        });
        if let Ok(false) = has_overflowed {
            return Ok(());
        }
        let heap = self.heap::<S>(space, index);
        has_overflowed.and(heap.and_then(|heap| heap.list(space, keys_of_bin(index), entries)))
    }

    /// Visits every block, and checks the heaps on the way.
    pub fn blocks<S: Shape>(
        &self,
        space: &impl Space,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<Occupancy> {
        let bins = self.bin_count();
        self.bins.blocks(space, S::BIN, bins, visit)?;
        self.heap_roots.blocks(space, ROOTS_ITEM, bins.div_ceil(ITEM_BINS), visit)?;
        let mut occupancy = Occupancy {
            entries: self.len,
            bins,
            slots: SlabArray::capacity(bins) * S::SLOTS as u64,
            is_resizing: self.grid.pending > 0,
            ..Occupancy::default()
        };
        for first_bin in (0..bins.next_multiple_of(ITEM_BINS)).step_by(HEAP_BINS as usize) {
            let size = self.heap::<S>(space, first_bin)?.walk(space, visit)?;
            occupancy.slots += size.slots;
            occupancy.backyard_entries += size.entries;
            occupancy.largest_heap = occupancy.largest_heap.max(size.entries);
            occupancy.greatest_heap_height = occupancy.greatest_heap_height.max(size.height);
        }
        Ok(occupancy)
    }

    /// Checks that each entry is where a search looks for it, and hands it to `check`.
    pub fn verify<S: Shape>(
        &self,
        space: &impl Space,
        mut check: impl FnMut(Offset, Signature) -> Result<()>,
    ) -> Result<()> {
        let mut in_bins = 0;
        let mut in_backyard = 0;
        for index in 0..self.bin_count() {
            let bin = self.bin::<S>(space, index)?;
            let mut check = |at, signature: Signature| {
                let belongs =
                    self.grid.bin(signature.spread()) == index && signature.fingerprint() != 0;
                space.ensure(belongs, at, "an entry is in the wrong bin")?;
                check(at, signature)
            };
            for (slot, signature) in Bin::<S>::signatures(bin.bytes(space)?) {
                check(bin.entry_at(slot), signature)?;
                in_bins += 1;
            }
            let mut summary = 0;
            self.for_each_overflowed::<S>(space, index, |key, at| {
                let signature = signature_of::<S>(&read_entry::<S>(space, at)?);
                space.ensure(
                    key == heap_key(index, signature.spread()),
                    at,
                    "a heap key is wrong",
                )?;
                summary |= summary_bit(signature);
                in_backyard += 1;
                check(at, signature)
            })?;
            let fingerprints = bin.fingerprints(space)?;
            let is_summed_up = summary & !fingerprints.summary() == 0
                && (summary == 0) == (fingerprints.summary() == 0);
            space.ensure(is_summed_up, bin.at, "a bin's summary of its overflow is wrong")?;
            space.ensure(
                summary == 0 || fingerprints.vacant() == 0,
                bin.at,
                "a bin with room has overflowed",
            )?;
        }
        let is_counted = in_backyard == self.blocks::<S>(space, &mut |_| Ok(()))?.backyard_entries
            && in_bins + in_backyard == self.len;
        space.ensure(is_counted, self.bins.directory, "a dictionary's count of entries is wrong")
    }
}

#[cfg(test)]
mod tests;
