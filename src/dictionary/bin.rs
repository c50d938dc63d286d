//! A bin: a fingerprint for each slot, one byte that sums up the overflowed entries, and the slots.

use std::marker::PhantomData;

use super::hash::Signature;
use crate::alloc::SizeClass;
use crate::bytes::{array_at, get_u64, set_bits};
use crate::error::Result;
use crate::simd::match_bytes;
use crate::storage::{Draft, Offset, Space};

const MAX_ENTRY_BYTES: usize = 32;
pub(super) const FINGERPRINTS_BYTES: usize = 48;

/// An entry in memory. Only the first [`Shape::ENTRY_BYTES`] count.
pub(crate) type Entry = [u8; MAX_ENTRY_BYTES];

/// The sizes of one kind of dictionary.
pub(crate) trait Shape: 'static {
    const ENTRY_BYTES: usize;
    const SIGNATURE_BYTES: usize;
    /// From slot to slot. A slot leaves out its entry's first byte, which is its fingerprint.
    const STRIDE: usize;
    const BIN: SizeClass;
    const SLOTS: usize;
}

/// The signature of an entry that has its first byte.
#[inline(always)]
pub(super) fn signature_of<S: Shape>(entry: &[u8]) -> Signature {
    Signature(get_u64(entry, 0) & (u64::MAX >> (64 - 8 * S::SIGNATURE_BYTES)))
}

#[inline(always)]
pub(super) fn read_entry<S: Shape>(space: &impl Space, at: Offset) -> Result<Entry> {
    let mut entry = [0; MAX_ENTRY_BYTES];
    entry[..S::ENTRY_BYTES].copy_from_slice(space.part(at, S::ENTRY_BYTES)?);
    Ok(entry)
}

/// An overflowed entry's bit in its bin's summary.
#[inline(always)]
pub(super) fn summary_bit(signature: Signature) -> u8 {
    1 << (signature.0 >> 8 & 7)
}

pub(super) struct Bin<S> {
    pub index: u64,
    pub at: Offset,
    shape: PhantomData<S>,
}

impl<S> Clone for Bin<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Bin<S> {}

/// A bin's first bytes: the fingerprints, and behind them the summary.
pub(super) struct Fingerprints<'a, S>(&'a [u8; FINGERPRINTS_BYTES], PhantomData<S>);

impl<'a, S: Shape> Fingerprints<'a, S> {
    const ALL: u64 = (1 << S::SLOTS) - 1;

    /// Of a bin's bytes.
    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(array_at(bytes, 0), PhantomData)
    }

    /// One bit for each slot with this fingerprint.
    #[inline(always)]
    pub fn matching(&self, fingerprint: u8) -> u64 {
        match S::SLOTS <= 32 {
            true => match_bytes(array_at::<32>(self.0, 0), fingerprint) & Self::ALL,
            false => match_bytes(self.0, fingerprint) & Self::ALL,
        }
    }

    #[inline(always)]
    pub fn vacant(&self) -> u64 {
        self.matching(0)
    }

    #[inline(always)]
    pub fn occupied(&self) -> u64 {
        !self.vacant() & Self::ALL
    }

    /// Has the bit of each overflowed entry set, and is zero exactly if there is none.
    #[inline(always)]
    pub fn summary(&self) -> u8 {
        self.0[S::SLOTS]
    }
}

impl<S: Shape> Bin<S> {
    /// Where the first slot's entry would start if it had its first byte.
    const FIRST_ENTRY: usize = {
        let first = S::BIN.bytes() as usize - (S::SLOTS - 1) * S::STRIDE - S::ENTRY_BYTES;
        assert!(
            first >= S::SLOTS && S::SLOTS < FINGERPRINTS_BYTES && S::ENTRY_BYTES <= MAX_ENTRY_BYTES
        );
        first
    };

    #[inline(always)]
    pub fn new(index: u64, at: Offset) -> Self {
        Self { index, at, shape: PhantomData }
    }

    #[inline(always)]
    pub fn fingerprints(self, space: &impl Space) -> Result<Fingerprints<'_, S>> {
        Ok(Fingerprints(space.block(self.at)?, PhantomData))
    }

    /// The slot that an entry takes if it is vacant, so that its line can be loaded with the fingerprints.
    #[inline(always)]
    pub fn home_slot(spread: u64) -> usize {
        ((spread >> 16 & 0xffff) as usize * S::SLOTS) >> 16
    }

    /// Where a slot's entry starts. The byte there is not the entry's.
    #[inline(always)]
    pub fn entry_at(self, slot: usize) -> Offset {
        self.at + Self::entry_start(slot) as u64
    }

    #[inline(always)]
    pub fn entry_start(slot: usize) -> usize {
        Self::FIRST_ENTRY + slot * S::STRIDE
    }

    /// The vacant slot that an entry takes: the first from its home on. There must be one.
    #[inline(always)]
    pub fn slot_for(spread: u64, vacant: u64) -> usize {
        let from_home = vacant & u64::MAX << Self::home_slot(spread);
        if from_home != 0 { from_home } else { vacant }.trailing_zeros() as usize
    }

    #[inline(always)]
    pub fn bytes(self, space: &impl Space) -> Result<&[u8]> {
        space.part(self.at, S::BIN.bytes() as usize)
    }

    /// The occupied slots of a bin's bytes, each with its entry's signature.
    #[inline(always)]
    pub fn signatures(bytes: &[u8]) -> impl Iterator<Item = (usize, Signature)> {
        set_bits(Fingerprints::<S>::new(bytes).occupied()).map(move |slot| {
            let rest = signature_of::<S>(&bytes[Self::entry_start(slot)..]).0 & !0xff;
            (slot, Signature(rest | u64::from(bytes[slot])))
        })
    }

    /// Appends the entries in some slots to `taken`, and vacates those.
    #[inline(always)]
    pub fn take(self, draft: &mut Draft, slots: u64, taken: &mut Vec<Entry>) -> Result<()> {
        if slots == 0 {
            return Ok(());
        }
        let bytes = self.bytes(draft)?;
        taken.reserve(slots.count_ones() as usize);
        for slot in set_bits(slots) {
            let mut entry = Entry::default();
            entry[..S::ENTRY_BYTES]
                .copy_from_slice(&bytes[Self::entry_start(slot)..][..S::ENTRY_BYTES]);
            entry[0] = bytes[slot];
            taken.push(entry);
        }
        let fingerprints = draft.block_mut(self.at, slots.ilog2() as usize + 1)?;
        set_bits(slots).for_each(|slot| fingerprints[slot] = 0);
        Ok(())
    }

    /// Puts as many of the entries as there is room for into the bin, and returns the others.
    #[inline(always)]
    pub fn fill_many<'e>(self, draft: &mut Draft, entries: &'e [Entry]) -> Result<&'e [Entry]> {
        let mut vacant = self.fingerprints(draft)?.vacant();
        let (fitting, others) = entries.split_at(entries.len().min(vacant.count_ones() as usize));
        if fitting.is_empty() {
            return Ok(others);
        }
        let bytes = draft.block_mut(self.at, S::BIN.bytes() as usize)?;
        for entry in fitting {
            let slot = Self::slot_for(signature_of::<S>(entry).spread(), vacant);
            vacant &= !(1 << slot);
            bytes[slot] = entry[0];
            bytes[Self::entry_start(slot)..][1..S::ENTRY_BYTES]
                .copy_from_slice(&entry[1..S::ENTRY_BYTES]);
        }
        Ok(others)
    }

    pub fn prefetch(self, space: &impl Space) {
        space.prefetch((self.at, (0..S::BIN.bytes() as usize).step_by(64)));
    }

    #[inline(always)]
    pub fn fill(self, draft: &mut Draft, slot: usize, entry: &Entry) -> Result<()> {
        draft.put(self.at + slot as u64, [entry[0]])?;
        let rest = &entry[1..S::ENTRY_BYTES];
        draft.block_mut(self.entry_at(slot) + 1, rest.len())?.copy_from_slice(rest);
        Ok(())
    }

    #[inline(always)]
    pub fn vacate(self, draft: &mut Draft, slot: usize) -> Result<()> {
        draft.put(self.at + slot as u64, [0])
    }

    pub fn set_summary(self, draft: &mut Draft, summary: u8) -> Result<()> {
        draft.put(self.at + S::SLOTS as u64, [summary])
    }

    pub fn clear(self, draft: &mut Draft) -> Result<()> {
        // New room is zero, and a large table's need not take memory before it is filled.
        let zeros = &[0; FINGERPRINTS_BYTES][..=S::SLOTS];
        if draft.part(self.at, zeros.len())? == zeros {
            Ok(())
        } else {
            draft.write(self.at, zeros)
        }
    }
}
