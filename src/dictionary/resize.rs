//! Growing and shrinking, one bin's worth of work at a time.

use super::address::{Grid, MAX_COLUMNS, MAX_ROWS, MIN_ROWS};
use super::backyard::{ITEM_BINS, ROOTS_ITEM};
use super::bin::{Bin, Entry, Shape, read_entry, signature_of, summary_bit};
use super::{Dictionary, Signature};
use crate::error::{Error, Result};
use crate::simd::Recent;
use crate::storage::{Draft, MAX_SPACE_BYTES};

/// Loads, in percent of the bins' slots. A growing table is uneven, so it is kept emptier than a
/// reserved one. Adding a bin takes at most eight steps, fewer than the entries that it makes room for.
const GROW_ABOVE: u64 = 80;
const SHRINK_BELOW: u64 = 45;
const RESERVED_LOAD: u64 = 96;
/// Up to so many entries, or such a share of those that it has, a table takes in any order.
const MIN_CROWD: u64 = 1024;
const CROWD_SHARE: u64 = 8;

impl Dictionary {
    /// Takes one step towards the right size, if one is due. Entries may move.
    #[inline(always)]
    pub fn rebalance<S: Shape>(&mut self, draft: &mut Draft) -> Result<()> {
        let bins = self.grid.bins();
        let slots = S::SLOTS as u64;
        let finished_bins = bins - u64::from(self.grid.pending > 0);
        if 100 * self.len > GROW_ABOVE * slots * finished_bins && self.len > self.reserved {
            self.grow::<S>(draft)
        } else if 100 * self.len.max(self.reserved) < SHRINK_BELOW * slots * bins
            && self.grid.can_shrink()
        {
            self.shrink::<S>(draft)
        } else {
            Ok(())
        }
    }

    #[inline(never)]
    fn grow<S: Shape>(&mut self, draft: &mut Draft) -> Result<()> {
        self.reserved = 0;
        if self.grid.pending > 0 {
            let source = self.grid.next_source();
            self.grid.pending -= 1;
            match Recent::detect() {
                Some(recent) => recent.run(
                    (&*self, &mut *draft, source, ()),
                    #[inline(always)]
                    |this, draft, source, ()| this.move_out::<S>(draft, source),
                )?,
                None => self.move_out::<S>(draft, source)?,
            }
        } else if self.grid.can_grow() {
            self.push_bin::<S>(draft, self.grid.bins())?;
            self.grid.push();
        }
        if self.grid.pending > 0 {
            // The next write takes the next step.
            self.bin::<S>(draft, self.grid.next_source())?.prefetch(draft);
        }
        Ok(())
    }

    #[inline(never)]
    fn shrink<S: Shape>(&mut self, draft: &mut Draft) -> Result<()> {
        let newest = self.grid.bins() - 1;
        if self.grid.pending < self.grid.sources() {
            self.grid.pending += 1;
            return self.move_back::<S>(draft, newest);
        }
        self.grid.pop();
        if newest.is_multiple_of(ITEM_BINS) {
            self.heap_roots.pop(draft, ROOTS_ITEM, newest / ITEM_BINS)?;
        }
        self.bins.pop(draft, S::BIN, newest)
    }

    fn push_bin<S: Shape>(&mut self, draft: &mut Draft, index: u64) -> Result<()> {
        if index.is_multiple_of(ITEM_BINS) {
            let roots = self.heap_roots.push(draft, ROOTS_ITEM, index / ITEM_BINS)?;
            draft.put(roots, [0; ROOTS_ITEM.bytes() as usize])?;
        }
        Bin::<S>::new(index, self.bins.push(draft, S::BIN, index)?).clear(draft)
    }

    /// Gives a dictionary without bins its first ones.
    #[inline(never)]
    pub(super) fn lay_out<S: Shape>(
        &mut self,
        draft: &mut Draft,
        columns: u64,
        rows: u64,
    ) -> Result<()> {
        self.grid = Grid::new(columns, columns * rows);
        (0..columns * rows).try_for_each(|index| self.push_bin::<S>(draft, index))
    }

    /// Refuses a number of entries that the space could not hold.
    pub fn check_reservation<S: Shape>(entries: u64) -> Result<()> {
        let most = MAX_SPACE_BYTES / 4 / S::BIN.bytes() * S::SLOTS as u64;
        Error::check_limit("the number of entries reserved", entries, most)
    }

    /// Makes room for `entries` in all, in time proportional to the room added.
    pub fn reserve<S: Shape>(&mut self, draft: &mut Draft, entries: u64) -> Result<()> {
        self.reserve_at::<S>(draft, entries, RESERVED_LOAD).map(drop)
    }

    /// Whether so many new entries need room beforehand, if they come a region at a time. The time
    /// for that is then proportional to their number.
    pub fn is_crowded_by(&self, new: u64) -> bool {
        new > MIN_CROWD && new >= self.len / CROWD_SHARE
    }

    /// As [`Self::reserve`], but leaves the table no fuller than growing would. Says whether that is
    /// more than was reserved.
    pub fn expect<S: Shape>(&mut self, draft: &mut Draft, entries: u64) -> Result<bool> {
        self.reserve_at::<S>(draft, entries, GROW_ABOVE)
    }

    fn reserve_at<S: Shape>(
        &mut self,
        draft: &mut Draft,
        entries: u64,
        first_load: u64,
    ) -> Result<bool> {
        if entries <= self.len.max(self.reserved) {
            return Ok(false);
        }
        let bins_at = |load| (100 * entries).div_ceil(load * S::SLOTS as u64);
        if self.grid.bins() == 0 {
            // With a power of two of rows, all bins have the same share.
            let bins = bins_at(first_load);
            let rows = bins.div_ceil(MAX_COLUMNS).next_power_of_two().clamp(MIN_ROWS, MAX_ROWS);
            self.lay_out::<S>(draft, bins.div_ceil(rows).min(MAX_COLUMNS), rows)?;
        } else {
            while self.grid.can_grow()
                && (self.grid.bins() < bins_at(GROW_ABOVE) || self.grid.pending > 0)
            {
                self.grow::<S>(draft)?;
            }
        }
        self.reserved = entries;
        Ok(true)
    }

    /// Lets the table shrink again. The next write may start it growing.
    pub fn release_reservation(&mut self) {
        self.reserved = 0;
    }

    /// Moves a source's share of entries to the newest bin.
    #[inline(always)]
    fn move_out<S: Shape>(&self, draft: &mut Draft, source: u64) -> Result<()> {
        let newest = self.bin::<S>(draft, self.grid.bins() - 1)?;
        let goes = self.grid.goes_to_newest();
        let moving =
            self.extract::<S>(draft, source, |_, signature| Ok(goes(signature.spread())))?;
        let left_over = newest.fill_many(draft, &moving)?;
        left_over.iter().try_for_each(|entry| self.overflow(draft, newest, entry))
    }

    /// Moves the entries that no longer belong in the newest bin back to their source.
    fn move_back<S: Shape>(&mut self, draft: &mut Draft, index: u64) -> Result<()> {
        let grid = self.grid;
        let is_stray = |_: &Draft, signature: Signature| Ok(grid.bin(signature.spread()) != index);
        for entry in self.extract::<S>(draft, index, is_stray)? {
            let spread = signature_of::<S>(&entry).spread();
            let bin = self.bin::<S>(draft, grid.bin(spread))?;
            self.place(draft, bin, spread, &entry)?;
        }
        Ok(())
    }

    /// Removes the entries of one bin that `is_unwanted` picks, and returns their signatures.
    pub fn remove_where<S: Shape>(
        &mut self,
        draft: &mut Draft,
        bin: u64,
        is_unwanted: impl Fn(&Draft, Signature) -> Result<bool>,
    ) -> Result<Vec<Signature>> {
        let removed = self.extract::<S>(draft, bin, is_unwanted)?;
        self.len = self.len.saturating_sub(removed.len() as u64);
        Ok(removed.iter().map(|entry| signature_of::<S>(entry)).collect())
    }

    /// Takes the entries that `pick` chooses out of a bin and its overflow, and fills the bin up again.
    #[inline(always)]
    fn extract<S: Shape>(
        &self,
        draft: &mut Draft,
        index: u64,
        pick: impl Fn(&Draft, Signature) -> Result<bool>,
    ) -> Result<Vec<Entry>> {
        let bin = self.bin::<S>(draft, index)?;
        let mut picked = 0;
        for (slot, signature) in Bin::<S>::signatures(bin.bytes(draft)?) {
            picked |= u64::from(pick(draft, signature)?) << slot;
        }
        let mut taken = Vec::new();
        bin.take(draft, picked, &mut taken)?;
        if bin.fingerprints(draft)?.summary() != 0 {
            self.extract_overflowed(draft, bin, &pick, &mut taken)?;
        }
        Ok(taken)
    }

    #[inline(never)]
    fn extract_overflowed<S: Shape>(
        &self,
        draft: &mut Draft,
        bin: Bin<S>,
        pick: &dyn Fn(&Draft, Signature) -> Result<bool>,
        taken: &mut Vec<Entry>,
    ) -> Result<()> {
        let index = bin.index;
        let mut overflowed = Vec::new();
        self.for_each_overflowed::<S>(draft, index, |key, at| {
            read_entry::<S>(draft, at).map(|entry| overflowed.push((key, entry)))
        })?;
        let mut summary = 0;
        for (key, entry) in overflowed {
            let signature = signature_of::<S>(&entry);
            let is_picked = pick(draft, signature)?;
            if !is_picked && bin.fingerprints(draft)?.vacant() == 0 {
                summary |= summary_bit(signature);
                continue;
            }
            let is_this = |draft: &Draft, at| Ok(read_entry::<S>(draft, at)? == entry);
            self.take_overflowed::<S>(draft, index, key..key + 1, is_this)?;
            match is_picked {
                true => taken.push(entry),
                false => self.place(draft, bin, signature.spread(), &entry)?,
            }
        }
        bin.set_summary(draft, summary)
    }
}
