//! The shortest way for the commonest table, whose keys and values are *words* of eight bytes.
//!
//! It deals only with a key whose whole record lies in its entry, and leaves every other case, and
//! all that looks damaged, to the general code.

use super::fixed::position_of;
use super::keys::{FORM_AT, KEY_AT, get_offset};
use super::owners::Owner;
use super::pairs::{self, FixedShape};
use super::set::{INLINE, LOW_BITS, OWNED_ARRAY, OWNER_AT, PLACE_AT, SIZES_AT, SPILLED};
use super::{Packing, SetPacking, Table};
use crate::bytes::{get_u32, set_uint};
use crate::dictionary::{Entry, Probe};
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

pub(super) type Word = [u8; WORD_BYTES];
pub(super) const WORDS: Packing = Packing::Fixed(WORD_BYTES as u32);
const WORD_BYTES: usize = 8;

/// A key's array, as its entry has it.
#[derive(Clone, Copy)]
pub(super) struct Array {
    pub at: Offset,
    pub count: u32,
    /// The room for values; none in the entry itself, where each write changes the form.
    capacity: u64,
    pub owner: Owner,
}

impl Array {
    #[inline(always)]
    pub fn of(at: Offset, entry: &Entry) -> Option<Self> {
        let form = entry[FORM_AT] & !LOW_BITS;
        let low_bits = entry[FORM_AT] & LOW_BITS;
        if form == INLINE {
            let count = u32::from(low_bits) / WORD_BYTES as u32;
            let at = at + (KEY_AT + WORD_BYTES) as u64;
            return (count <= 2).then_some(Self { at, count, capacity: 0, owner: Owner::NONE });
        }
        let array = Self {
            at: get_offset(entry, PLACE_AT),
            count: get_u32(entry, SIZES_AT),
            capacity: (1 << low_bits) / WORD_BYTES as u64,
            owner: Owner(if form == OWNED_ARRAY { get_u32(entry, OWNER_AT) } else { 0 }),
        };
        (form != SPILLED && u64::from(array.count) <= array.capacity).then_some(array)
    }

    #[inline(always)]
    pub fn value_at(self, ordinal: u32) -> Offset {
        self.at + u64::from(ordinal) * WORD_BYTES as u64
    }
}

impl Table {
    #[inline(always)]
    pub(super) fn contains_word(
        &self,
        space: &impl Space,
        key: &Word,
        value: &Word,
    ) -> Result<bool> {
        let signature = self.key_signature(key);
        let Some(probe) = self.keys.probe(space, signature)? else { return Ok(false) };
        let sought = self.seek_beside::<FixedShape>(space, &probe, signature, value)?;
        let Some((found, entry)) = self.find_key(space, &probe, key)? else { return Ok(false) };
        match Array::of(found.at, entry) {
            Some(array) => self.has_word(space, array, sought.probe().copied(), value),
            None => self.entry_has(space, found.at, entry, value),
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn entry_has(
        &self,
        space: &impl Space,
        at: Offset,
        entry: &Entry,
        value: &[u8],
    ) -> Result<bool> {
        let set = self.decode_set(space, at, entry)?;
        FixedShape::contains(self, space, &set, &self.seek(space, set.salt, value)?)
    }

    /// `probe` is the value's, unless the array has no owner or the pair table no bins.
    #[inline(always)]
    pub(super) fn has_word(
        &self,
        space: &impl Space,
        array: Array,
        probe: Option<Probe<FixedShape>>,
        value: &Word,
    ) -> Result<bool> {
        if let Some(probe) = probe.filter(|_| array.owner != Owner::NONE) {
            let found = self.pairs.entries.find(
                space,
                &probe.extended(array.owner.row()),
                #[inline(always)]
                |at, entry| {
                    let ordinal = get_u32(entry, pairs::PLACE_AT);
                    space.ensure(ordinal < array.count, at, "a pair entry leads past its array")?;
                    Ok(space.block(array.value_at(ordinal))? == value)
                },
            )?;
            if found.is_some() {
                return Ok(true);
            }
        }
        let scanned = space.part(array.at, array.count.min(self.scanned) as usize * WORD_BYTES)?;
        Ok(position_of(scanned, value).is_some())
    }

    #[inline(always)]
    pub(super) fn add_word(&mut self, draft: &mut Draft, key: &Word, value: &Word) -> Result<bool> {
        let signature = self.key_signature(key);
        let Some(probe) = self.keys.probe(draft, signature)? else {
            return self.add_any(draft, key, value);
        };
        let sought = self.seek_beside::<FixedShape>(draft, &probe, signature, value)?;
        if let Some((found, entry)) = self.find_key(draft, &probe, key)?
            && let Some(array) = Array::of(found.at, entry)
            && u64::from(array.count) < array.capacity.min(u32::MAX.into())
            && (array.count < self.scanned
                || array.owner != Owner::NONE && sought.probe().is_some())
        {
            return self.append_word(draft, (found.at, array), sought.probe().copied(), value);
        }
        self.add_sought(draft, probe, key, &sought)
    }

    /// Adds a value to an array that has room, and an owner if the value needs one.
    #[inline(always)]
    fn append_word(
        &mut self,
        draft: &mut Draft,
        (entry_at, array): (Offset, Array),
        probe: Option<Probe<FixedShape>>,
        value: &Word,
    ) -> Result<bool> {
        let end = array.value_at(array.count);
        draft.prefetch((end, [0]));
        if self.has_word(draft, array, probe, value)? {
            return Ok(false);
        }
        draft.put(entry_at + SIZES_AT as u64, (array.count + 1).to_le_bytes())?;
        if let Some(probe) = probe.filter(|_| array.count >= self.scanned) {
            let mut entry = Entry::default();
            set_uint::<4>(&mut entry, pairs::PLACE_AT, array.count);
            self.pairs.entries.insert(draft, &probe.extended(array.owner.row()), entry)?;
        }
        draft.put(end, *value)?;
        self.len += 1;
        self.keys.rebalance::<super::KeyShape>(draft)?;
        self.pairs.tidy::<FixedShape>(draft).map(|()| true)
    }
}
