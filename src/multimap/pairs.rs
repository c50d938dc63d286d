//! The pair table. An entry is four bytes of the pair's hash, the key's owner, and the value's
//! place. It has no copy of the value, which is compared in the array.

use super::owners::{Owner, OwnerState, Owners, Tint};
use super::set::Set;
use crate::alloc::SizeClass;
use crate::bytes::{array_at, get_u64, set_uint};
use crate::dictionary::{Dictionary, Entry, Found, Probe, Shape, Signature};
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

pub(super) const OWNER_AT: usize = 4;
pub(super) const PLACE_AT: usize = 8;
/// While under one entry in this many is stale, only one write in this many sweeps.
const LAZY_SWEEP: u64 = 16;

/// Entries whose place takes `PLACE_BYTES`.
pub(super) struct PairShape<const PLACE_BYTES: usize>;

impl<const PLACE_BYTES: usize> Shape for PairShape<PLACE_BYTES> {
    const ENTRY_BYTES: usize = PLACE_AT + PLACE_BYTES;
    const SIGNATURE_BYTES: usize = 8;
    const STRIDE: usize = Self::ENTRY_BYTES - 1;
    const BIN: SizeClass = SizeClass::fitting(512);
    const SLOTS: usize = 511 / Self::ENTRY_BYTES;
}

/// The place is the value's ordinal, which a copy of the array leaves alone.
pub(super) type FixedShape = PairShape<4>;
/// The place is the offset of the value's item.
pub(super) type VariedShape = PairShape<6>;

/// A value, and where its entry belongs until the pair table is next tidied.
pub(super) struct Sought<'v, S> {
    pub bytes: &'v [u8],
    place: Placing<S>,
}

/// The bytes of a pair's signature that place it, and the probe for them if it has been made.
pub(super) struct Placing<S>(Signature, Option<Probe<S>>);

impl<'v, S: Shape> Sought<'v, S> {
    /// For a value in a set without pair entries, which needs no hash.
    #[inline(always)]
    pub fn scanned(bytes: &'v [u8]) -> Self {
        Self { bytes, place: Placing(Signature(0), None) }
    }

    #[inline(always)]
    pub fn probed(bytes: &'v [u8], probe: Probe<S>) -> Self {
        Self { bytes, place: Placing(probe.signature(), Some(probe)) }
    }

    #[inline(always)]
    pub fn probe(&self) -> Option<&Probe<S>> {
        self.place.1.as_ref()
    }

    /// Starts to load the bin.
    #[inline(always)]
    pub fn prefetch(&self, space: &impl Space) {
        if let Some(probe) = &self.place.1 {
            space.prefetch(probe.lines());
        }
    }

    /// For when the value's bytes cannot stay borrowed.
    #[inline(always)]
    pub fn placing(&self) -> Placing<S> {
        Placing(self.place.0, self.place.1)
    }
}

/// A value's entry, until the pair table next gains or loses one.
pub(super) struct Link<S> {
    probe: Probe<S>,
    found: Found,
}

/// The bytes of a pair's signature that place it, from its key's tint and its value's hash.
#[inline(always)]
pub(super) fn signature_of(tint: Tint, hash: u64) -> Signature {
    Signature(Signature::new(hash ^ u64::from(tint.0), 4).0 | u64::from(tint.colour()) << 32)
}

pub(super) fn owner_of(signature: Signature) -> Owner {
    Owner((signature.0 >> 32) as u32)
}

// The fixed fields, as the catalog stores them.
const ENTRIES_AT: usize = 0;
const OWNERS_AT: usize = ENTRIES_AT + Dictionary::BYTES;
const STALE_AT: usize = OWNERS_AT + Owners::BYTES;
const SWEEP_AT: usize = STALE_AT + 8;

#[derive(Clone, Copy, Default)]
pub(super) struct PairTable {
    pub entries: Dictionary,
    pub owners: Owners,
    /// How many entries belong to retired owners.
    pub stale: u64,
    /// The next bin to sweep, times `LAZY_SWEEP`, plus the writes that have let it wait.
    sweep: u64,
}

impl PairTable {
    pub const BYTES: usize = SWEEP_AT + 8;

    pub fn decode(space: &impl Space, at: Offset, bytes: &[u8; Self::BYTES]) -> Result<Self> {
        let pairs = Self {
            // Both shapes have bins of one size.
            entries: Dictionary::decode::<FixedShape>(space, at, array_at(bytes, ENTRIES_AT))?,
            owners: Owners::decode(array_at(bytes, OWNERS_AT)),
            stale: get_u64(bytes, STALE_AT),
            sweep: get_u64(bytes, SWEEP_AT),
        };
        let is_sane = pairs.stale <= pairs.entries.len() && pairs.owners.fits_in(space);
        space.ensure(is_sane, at, "a pair table's fields are out of range")?;
        Ok(pairs)
    }

    pub fn encode(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[ENTRIES_AT..OWNERS_AT].copy_from_slice(&self.entries.encode());
        bytes[OWNERS_AT..STALE_AT].copy_from_slice(&self.owners.encode());
        set_uint::<8>(&mut bytes, STALE_AT, self.stale);
        set_uint::<8>(&mut bytes, SWEEP_AT, self.sweep);
        bytes
    }

    #[inline(always)]
    pub fn seek<'v, S: Shape>(
        &self,
        space: &impl Space,
        tint: Tint,
        bytes: &'v [u8],
        hash: u64,
    ) -> Result<Sought<'v, S>> {
        let signature = signature_of(tint, hash);
        Ok(Sought { bytes, place: Placing(signature, self.entries.probe(space, signature)?) })
    }

    /// The entry of one of the set's values that `accept` takes, given where it is and its bytes.
    #[inline(always)]
    pub fn find<'a, S: Shape>(
        &self,
        space: &'a impl Space,
        set: &Set,
        Placing(signature, probe): Placing<S>,
        accept: impl FnMut(Offset, &'a [u8]) -> Result<bool>,
    ) -> Result<Option<Link<S>>> {
        let probe = match probe {
            _ if set.owner == Owner::NONE => None,
            None => self.entries.probe(space, signature)?,
            probe => probe,
        };
        let Some(probe) = probe.map(|probe| probe.extended(set.owner.row())) else {
            return Ok(None);
        };
        Ok(self.entries.find(space, &probe, accept)?.map(|(found, _)| Link { probe, found }))
    }

    /// Gives a value an entry.
    #[inline(always)]
    pub fn link<S: Shape>(
        &mut self,
        draft: &mut Draft,
        set: &mut Set,
        Placing(signature, probe): Placing<S>,
        place: u64,
    ) -> Result<()> {
        if set.owner == Owner::NONE {
            set.owner = self.owners.take(draft, set.tint.colour())?;
        }
        let probe = match probe {
            Some(probe) => probe,
            None => self.entries.probe_to_insert(draft, signature)?,
        };
        let mut entry = Entry::default();
        set_uint::<8>(&mut entry, PLACE_AT, place);
        set.indexed = set.indexed.saturating_add(1);
        self.entries.insert(draft, &probe.extended(set.owner.row()), entry)
    }

    /// Removes a value's entry, and gives the owner back after the last.
    #[inline(always)]
    pub fn unlink<S: Shape>(
        &mut self,
        draft: &mut Draft,
        set: &mut Set,
        link: &Link<S>,
    ) -> Result<()> {
        self.entries.remove(draft, &link.probe, link.found)?;
        set.indexed = set.indexed.saturating_sub(1);
        if set.indexed == 0 {
            self.abandon(draft, set)?;
        }
        Ok(())
    }

    /// Leaves all of a set's entries stale.
    pub fn abandon(&mut self, draft: &mut Draft, set: &mut Set) -> Result<()> {
        self.stale += u64::from(set.indexed);
        match std::mem::take(&mut set.owner) {
            Owner::NONE => Ok(()),
            owner => self.owners.retire(draft, owner, std::mem::take(&mut set.indexed)),
        }
    }

    /// The entry that must exist for the value at `place`.
    #[inline(always)]
    pub fn entry_of<S: Shape>(
        &self,
        space: &impl Space,
        set: &Set,
        placing: Placing<S>,
        place: u64,
    ) -> Result<Link<S>> {
        let wanted = &place.to_le_bytes()[..S::ENTRY_BYTES - PLACE_AT];
        let link = self.find(space, set, placing, |_, entry| Ok(entry[PLACE_AT..] == *wanted))?;
        link.ok_or_else(|| space.damaged(set.at, "a value has no entry in the pair table"))
    }

    #[inline(always)]
    pub fn set_place<S: Shape>(draft: &mut Draft, link: &Link<S>, place: u64) -> Result<()> {
        let bytes = &place.to_le_bytes()[..S::ENTRY_BYTES - PLACE_AT];
        draft.block_mut(link.found.at + PLACE_AT as u64, bytes.len())?.copy_from_slice(bytes);
        Ok(())
    }

    /// One write's share of the sweeping and the resizing. Entries may move.
    #[inline(always)]
    pub fn tidy<S: Shape>(&mut self, draft: &mut Draft) -> Result<()> {
        if self.stale > 0 {
            self.sweep::<S>(draft)?;
        }
        self.entries.rebalance::<S>(draft)
    }

    /// The sweeping that so many writes owe.
    pub fn sweep_for<S: Shape>(&mut self, draft: &mut Draft, mut writes: u64) -> Result<()> {
        while writes > 0 && self.stale > 0 {
            self.sweep::<S>(draft)?;
            writes -= 1;
        }
        Ok(())
    }

    /// A pass over the table takes one write a bin, in which time too few entries are added to
    /// make up for the stale ones that it drops.
    #[inline(never)]
    fn sweep<S: Shape>(&mut self, draft: &mut Draft) -> Result<()> {
        let is_urgent = self.stale * LAZY_SWEEP >= self.entries.len();
        if !is_urgent && self.sweep % LAZY_SWEEP < LAZY_SWEEP - 1 {
            self.sweep += 1;
            return Ok(());
        }
        let bin = Some(self.sweep / LAZY_SWEEP)
            .filter(|&bin| bin < self.entries.bin_count())
            .unwrap_or(0);
        self.sweep = (bin + 1) * LAZY_SWEEP;
        let owners = self.owners;
        let is_stale = |draft: &Draft, signature| {
            Ok(owners.state(draft, owner_of(signature))? != OwnerState::Live)
        };
        let removed = self.entries.remove_where::<S>(draft, bin, is_stale)?;
        self.stale = self.stale.saturating_sub(removed.len() as u64);
        for same_owner in removed.chunk_by(|left, right| owner_of(*left) == owner_of(*right)) {
            let owner = owner_of(same_owner[0]);
            let left = match owners.state(draft, owner)? {
                OwnerState::Retired { entries } => entries.checked_sub(same_owner.len() as u32),
                _ => None,
            };
            let place = owners.place(draft, owner)?;
            let left = left.ok_or_else(|| {
                draft.damaged(place, "an owner's count of stale entries is wrong")
            })?;
            self.owners.retire(draft, owner, left)?;
        }
        Ok(())
    }
}
