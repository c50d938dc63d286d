//! The pair table. An entry is four bytes of the value's hash, the key's owner, and the value's
//! place. It has no copy of the value, which is compared in the array.

use super::owners::{Owner, OwnerState, Owners};
use super::set::Set;
use crate::alloc::SizeClass;
use crate::bytes::{array_at, get_u64, set_uint};
use crate::dictionary::{Dictionary, Entry, Found, Probe, Shape, Signature};
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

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
/// The place is the offset of the value's record.
pub(super) type VariedShape = PairShape<6>;

#[inline(always)]
fn signature(owner: Owner, hash: u64) -> Signature {
    Signature(Signature::new(hash, 4).0 | u64::from(owner.0) << 32)
}

pub(super) fn owner_of(signature: Signature) -> Owner {
    Owner((signature.0 >> 32) as u32)
}

#[derive(Clone, Copy, Default)]
pub(super) struct Pairs {
    pub entries: Dictionary,
    pub owners: Owners,
    /// How many entries belong to retired owners.
    pub stale: u64,
    /// The next bin to sweep, times `LAZY_SWEEP`, plus the writes that have let it wait.
    sweep: u64,
}

impl Pairs {
    pub const BYTES: usize = Dictionary::BYTES + Owners::BYTES + 16;

    pub fn decode(space: &impl Space, at: Offset, bytes: &[u8; Self::BYTES]) -> Result<Self> {
        let pairs = Self {
            // Both shapes have bins of one size.
            entries: Dictionary::decode::<FixedShape>(space, at, array_at(bytes, 0))?,
            owners: Owners::decode(array_at(bytes, 48)),
            stale: get_u64(bytes, 64),
            sweep: get_u64(bytes, 72),
        };
        let is_sane =
            pairs.stale <= pairs.entries.len() && u64::from(pairs.owners.count) <= space.size() / 8;
        space.ensure(is_sane, at, "a pair table's fields are out of range")?;
        Ok(pairs)
    }

    pub fn encode(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[..48].copy_from_slice(&self.entries.encode());
        bytes[48..64].copy_from_slice(&self.owners.encode());
        set_uint::<8>(&mut bytes, 64, self.stale);
        set_uint::<8>(&mut bytes, 72, self.sweep);
        bytes
    }

    /// Where the entry for a value with this hash would be. None if the set has no entries.
    #[inline(always)]
    pub fn probe<S: Shape>(
        &self,
        space: &impl Space,
        set: &Set,
        hash: u64,
    ) -> Result<Option<Probe<S>>> {
        match set.owner {
            Owner::NONE => Ok(None),
            owner => self.entries.probe(space, signature(owner, hash)),
        }
    }

    /// Gives a value an entry. `probe` is the one for its hash, if that is at hand.
    #[inline(always)]
    pub fn link<S: Shape>(
        &mut self,
        draft: &mut Draft,
        set: &mut Set,
        (hash, probe): (u64, Option<Probe<S>>),
        place: u64,
    ) -> Result<()> {
        if set.owner == Owner::NONE {
            set.owner = self.owners.take(draft)?;
        }
        let probe = match probe {
            Some(probe) => probe,
            None => self.entries.probe_to_insert(draft, signature(set.owner, hash))?,
        };
        let mut entry = Entry::default();
        set_uint::<8>(&mut entry, PLACE_AT, place);
        set.indexed = set.indexed.saturating_add(1);
        self.entries.insert(draft, &probe, entry)
    }

    /// Removes a value's entry, and gives the owner back after the last.
    #[inline(always)]
    pub fn unlink<S: Shape>(
        &mut self,
        draft: &mut Draft,
        set: &mut Set,
        (probe, found): (&Probe<S>, Found),
    ) -> Result<()> {
        self.entries.remove(draft, probe, found)?;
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
        probe: Option<Probe<S>>,
        place: u64,
        set: &Set,
    ) -> Result<(Probe<S>, Found)> {
        let wanted = &place.to_le_bytes()[..S::ENTRY_BYTES - PLACE_AT];
        if let Some(probe) = probe
            && let Some((found, _)) =
                self.entries.find(space, &probe, |_, entry| Ok(entry[PLACE_AT..] == *wanted))?
        {
            return Ok((probe, found));
        }
        Err(space.damaged(set.at, "a value has no entry in the pair table"))
    }

    #[inline(always)]
    pub fn set_place<S: Shape>(draft: &mut Draft, found: Found, place: u64) -> Result<()> {
        let bytes = &place.to_le_bytes()[..S::ENTRY_BYTES - PLACE_AT];
        draft.block_mut(found.at + PLACE_AT as u64, bytes.len())?.copy_from_slice(bytes);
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
        for run in removed.chunk_by(|left, right| owner_of(*left) == owner_of(*right)) {
            let owner = owner_of(run[0]);
            let left = match owners.state(draft, owner)? {
                OwnerState::Retired { entries } => entries.checked_sub(run.len() as u32),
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
