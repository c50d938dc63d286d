//! A hash table of fixed-size entries with constant work per operation in the worst case.
//!
//! An entry lives in its bin or, if that is full, in the *backyard*: a Q*-heap for every 64 bins,
//! ordered by bin and hash. The dictionary knows only an entry's signature. Signatures may repeat,
//! and the caller says which entry is the right one.

mod address;
mod backyard;
mod bin;
mod hash;
#[cfg(test)]
mod known_answers;
mod qheap;
mod resize;
mod walk;

pub(crate) use address::REGIONS;
use address::{Grid, MAX_COLUMNS, MAX_ROWS, MIN_ROWS};
use bin::{Bin, FINGERPRINTS_BYTES, Fingerprints, signature_of, summary_bit};
pub(crate) use bin::{Entry, Shape};
pub(crate) use hash::{Hasher, Signature};
pub(crate) use walk::{Cursor, Occupancy};

use crate::alloc::SlabArray;
use crate::bytes::{get_u64, set_bits, set_uint};
use crate::error::Result;
use crate::simd::prefetch;
use crate::storage::{Draft, Offset, Space};

// The fixed fields, as they are stored.
const LEN_AT: usize = 0;
const BIN_COUNT_AT: usize = 8;
const RESERVED_AT: usize = 16;
const BINS_AT: usize = 24;
const HEAP_ROOTS_AT: usize = 32;
const COLUMNS_AT: usize = 40;
const PENDING_AT: usize = 41;

/// A dictionary's fixed fields. Its owner stores them, and gives every call the same [`Shape`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Dictionary {
    len: u64,
    grid: Grid,
    /// The table neither grows up to, nor shrinks below, room for this many entries.
    reserved: u64,
    bins: SlabArray,
    heap_roots: SlabArray,
}

/// Where the entries with one signature belong, until the dictionary is next resized.
pub(crate) struct Probe<S> {
    signature: Signature,
    spread: u64,
    bin: Bin<S>,
}

/// An entry, until the dictionary next gains or loses one.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    /// Where the entry starts. Its first byte may be stored elsewhere, and must not be touched.
    pub at: Offset,
    /// Or `IN_BACKYARD`. A narrower field would slow every copy of this.
    slot: usize,
}

const IN_BACKYARD: usize = usize::MAX;

impl<S> Clone for Probe<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Probe<S> {}

impl<S: Shape> Probe<S> {
    /// The same probe for an [extended](Signature::extended) signature.
    #[inline(always)]
    pub fn extended(self, bits: u32) -> Self {
        Self { signature: self.signature.extended(bits), ..self }
    }

    #[inline(always)]
    pub fn signature(&self) -> Signature {
        self.signature
    }

    #[inline(always)]
    pub fn bin_at(&self) -> Offset {
        self.bin.at
    }

    /// Where a new entry most likely starts.
    #[inline(always)]
    pub fn home_at(&self) -> Offset {
        self.bin.entry_at(Bin::<S>::home_slot(self.spread))
    }

    /// The lines of the bin's fingerprints, and of the slots that an entry most likely has or gets.
    #[inline(always)]
    pub fn lines(&self) -> (Offset, [usize; 3]) {
        let home = Bin::<S>::entry_start(Bin::<S>::home_slot(self.spread)) + 1;
        (self.bin.at, [0, home, (home + 64) % S::BIN.bytes() as usize])
    }

    /// Starts to load the first entry with the right fingerprint, and returns it.
    #[inline(always)]
    pub fn load_likely_entry<'a>(&self, space: &'a impl Space) -> Option<&'a [u8]> {
        let bin = space.open_block(self.bin.at, S::BIN.bytes() as usize).ok()?;
        let matching = Fingerprints::<S>::new(bin.part(0, FINGERPRINTS_BYTES))
            .matching(self.signature.fingerprint());
        let entry = bin.part(Bin::<S>::entry_start(set_bits(matching).next()?), S::ENTRY_BYTES);
        prefetch(&entry[1]);
        if !S::STRIDE.is_power_of_two() {
            prefetch(&entry[S::ENTRY_BYTES - 1]);
        }
        Some(entry)
    }

    /// Where the first entry with the right fingerprint is, for prefetching.
    #[inline(always)]
    pub fn likely_entry(&self, space: &impl Space) -> Option<Offset> {
        let matching = self.bin.fingerprints(space).ok()?.matching(self.signature.fingerprint());
        set_bits(matching).next().map(|slot| self.bin.entry_at(slot))
    }
}

impl Dictionary {
    pub const BYTES: usize = 48;

    pub fn decode<S: Shape>(
        space: &impl Space,
        at: Offset,
        bytes: &[u8; Self::BYTES],
    ) -> Result<Self> {
        let array = |at| SlabArray { directory: Offset(get_u64(bytes, at)) };
        let [len, bins, reserved] =
            [LEN_AT, BIN_COUNT_AT, RESERVED_AT].map(|at| get_u64(bytes, at));
        let [columns, pending] = [bytes[COLUMNS_AT], bytes[PENDING_AT]].map(u64::from);
        let mut grid = Grid::default();
        if (1..=MAX_COLUMNS).contains(&columns)
            && (MIN_ROWS * columns..=MAX_ROWS * columns).contains(&bins)
        {
            grid = Grid::new(columns, bins);
        }
        grid.pending = pending;
        let is_sane = grid.bins() == bins
            && pending <= grid.sources()
            && bins * S::BIN.bytes() <= space.size()
            && len.max(reserved) <= if bins == 0 { 0 } else { space.size() };
        space.ensure(is_sane, at, "a dictionary's fields are out of range")?;
        Ok(Self { len, grid, reserved, bins: array(BINS_AT), heap_roots: array(HEAP_ROOTS_AT) })
    }

    pub fn encode(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        set_uint::<8>(&mut bytes, LEN_AT, self.len);
        set_uint::<8>(&mut bytes, BIN_COUNT_AT, self.grid.bins());
        set_uint::<8>(&mut bytes, RESERVED_AT, self.reserved);
        set_uint::<8>(&mut bytes, BINS_AT, self.bins.directory.0);
        set_uint::<8>(&mut bytes, HEAP_ROOTS_AT, self.heap_roots.directory.0);
        bytes[COLUMNS_AT] = self.grid.columns() as u8;
        bytes[PENDING_AT] = self.grid.pending as u8;
        bytes
    }

    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline(always)]
    pub fn bin_count(&self) -> u64 {
        self.grid.bins()
    }

    #[inline(always)]
    fn bin<S: Shape>(&self, space: &impl Space, index: u64) -> Result<Bin<S>> {
        Ok(Bin::new(index, self.bins.item(space, S::BIN, index)?))
    }

    /// None while the dictionary has no bins.
    #[inline(always)]
    pub fn probe<S: Shape>(
        &self,
        space: &impl Space,
        signature: Signature,
    ) -> Result<Option<Probe<S>>> {
        if self.grid.bins() == 0 {
            return Ok(None);
        }
        let spread = signature.spread();
        Ok(Some(Probe { signature, spread, bin: self.bin(space, self.grid.bin(spread))? }))
    }

    /// Like [`Self::probe`], but makes the first bins if there are none.
    #[inline(always)]
    pub fn probe_to_insert<S: Shape>(
        &mut self,
        draft: &mut Draft,
        signature: Signature,
    ) -> Result<Probe<S>> {
        if self.grid.bins() == 0 {
            self.lay_out::<S>(draft, 1, MIN_ROWS)?;
        }
        let spread = signature.spread();
        Ok(Probe { signature, spread, bin: self.bin(draft, self.grid.bin(spread))? })
    }

    /// The entry with the probe's signature that `accept` takes. It sees the entry's place and
    /// bytes, of which the first is arbitrary.
    #[inline(always)]
    pub fn find<'a, S: Shape>(
        &self,
        space: &'a impl Space,
        probe: &Probe<S>,
        mut accept: impl FnMut(Offset, &'a [u8]) -> Result<bool>,
    ) -> Result<Option<(Found, &'a [u8])>> {
        let bin = space.open_block(probe.bin.at, S::BIN.bytes() as usize)?;
        let fingerprints = Fingerprints::<S>::new(bin.part(0, FINGERPRINTS_BYTES));
        for slot in set_bits(fingerprints.matching(probe.signature.fingerprint())) {
            let at = probe.bin.entry_at(slot);
            let bytes = bin.part(Bin::<S>::entry_start(slot), S::ENTRY_BYTES);
            if signature_of::<S>(bytes).0 >> 8 == probe.signature.0 >> 8 && accept(at, bytes)? {
                return Ok(Some((Found { at, slot }, bytes)));
            }
        }
        if fingerprints.summary() & summary_bit(probe.signature) == 0 {
            return Ok(None);
        }
        std::hint::cold_path();
        // A call that got `accept` would keep all that it refers to out of the registers.
        for at in self.overflowed_with::<S>(space, probe.bin.index, probe.signature)? {
            let bytes = space.part(at, S::ENTRY_BYTES)?;
            if accept(at, bytes)? {
                return Ok(Some((Found { at, slot: IN_BACKYARD }, bytes)));
            }
        }
        Ok(None)
    }

    /// Adds an entry, after putting the probe's signature into its first bytes.
    #[inline(always)]
    pub fn insert<S: Shape>(
        &mut self,
        draft: &mut Draft,
        probe: &Probe<S>,
        mut entry: Entry,
    ) -> Result<()> {
        entry[..S::SIGNATURE_BYTES]
            .copy_from_slice(&probe.signature.0.to_le_bytes()[..S::SIGNATURE_BYTES]);
        self.len += 1;
        self.place(draft, probe.bin, probe.spread, &entry)
    }

    #[inline(always)]
    fn place<S: Shape>(
        &self,
        draft: &mut Draft,
        bin: Bin<S>,
        spread: u64,
        entry: &Entry,
    ) -> Result<()> {
        let vacant = bin.fingerprints(draft)?.vacant();
        if vacant == 0 {
            return self.overflow(draft, bin, entry);
        }
        bin.fill(draft, Bin::<S>::slot_for(spread, vacant), entry)
    }

    #[inline]
    pub fn remove<S: Shape>(
        &mut self,
        draft: &mut Draft,
        probe: &Probe<S>,
        found: Found,
    ) -> Result<()> {
        self.len = self.len.saturating_sub(1);
        match found.slot {
            IN_BACKYARD => self.remove_overflowed(draft, probe, found.at),
            slot if probe.bin.fingerprints(draft)?.summary() == 0 => probe.bin.vacate(draft, slot),
            slot => self.refill(draft, probe.bin, slot),
        }
    }
}
