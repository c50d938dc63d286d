//! The *short path*, for the commonest table: one whose keys and values are *words* of eight bytes.
//!
//! It deals only with a key whose whole record lies in its entry, and leaves every other case, and
//! all that looks damaged, to the general code.

mod many;

use super::keys::{FORM_AT, KEY_AT, KeyShape, body_start, get_offset, inline_key};
use super::owners::{Owner, Tint};
use super::pairs::{self, FixedShape, Sought, signature_of};
use super::scan::ArrayScan;
use super::set::{FULL_RECORD, INLINE, LOW_BITS, OWNED_ARRAY, OWNER_AT, PLACE_AT, SIZES_AT};
use super::{Cursor, Packing, Scan, SetPacking, Table, load_bins};
use crate::bytes::{get_u32, set_uint};
use crate::dictionary::{Entry, Probe, Shape, Signature};
use crate::error::Result;
use crate::simd::Recent;
use crate::storage::{Draft, Offset, Space};

type Word = [u8; WORD_BYTES];
type Probes = (Probe<KeyShape>, Probe<FixedShape>);

const WORD_BYTES: usize = 8;
const WORDS: Packing = Packing::Fixed(WORD_BYTES as u32);
/// Where the values start in the entry of a key that is a word.
const BODY_AT: usize = KEY_AT + WORD_BYTES;
/// So many values are scanned, outside tests.
const USUAL_SCAN: usize = 32;

/// A key's array, as its entry has it.
#[derive(Clone, Copy)]
pub(super) struct Array {
    at: Offset,
    count: u32,
    owner: Owner,
}

impl Array {
    const EMPTY: Self = Self { at: Offset::NONE, count: 0, owner: Owner::NONE };

    /// Of an entry whose key ends at `body_at`. It also gives the room for values, which is none
    /// within the entry, since each write there changes the form.
    #[inline(always)]
    fn of(space: &impl Space, at: Offset, entry: &Entry, body_at: usize) -> Option<(Self, u64)> {
        let form = entry[FORM_AT];
        if form & !LOW_BITS == INLINE {
            let count = u32::from(form) / WORD_BYTES as u32;
            let array = Self { at: at + body_at as u64, count, owner: Owner::NONE };
            return (body_at + usize::from(form) <= entry.len()).then_some((array, 0));
        }
        let array = Self {
            at: get_offset(entry, PLACE_AT),
            count: get_u32(entry, SIZES_AT),
            owner: Owner(if form >= OWNED_ARRAY { get_u32(entry, OWNER_AT) } else { 0 }),
        };
        let room_bytes = 1 << (form & LOW_BITS);
        let is_plain =
            form < FULL_RECORD && array.bytes() <= room_bytes && room_bytes <= space.size();
        is_plain.then_some((array, room_bytes / WORD_BYTES as u64))
    }

    #[inline(always)]
    fn bytes(self) -> u64 {
        u64::from(self.count) * WORD_BYTES as u64
    }

    #[inline(always)]
    fn value_at(self, ordinal: u32) -> Offset {
        self.at + u64::from(ordinal) * WORD_BYTES as u64
    }

    #[inline(always)]
    pub fn scan(self) -> Scan {
        Scan::Array(ArrayScan::of_span(self.at, self.count, WORD_BYTES as u32))
    }
}

impl Table {
    /// Whether keys that are words take the short path.
    #[inline(always)]
    pub(super) fn has_short_path(&self) -> Option<Recent> {
        if self.packing == WORDS { Recent::detect() } else { None }
    }

    /// The array of an entry with any key, if the values are words.
    #[inline(always)]
    pub(super) fn word_array(
        &self,
        space: &impl Space,
        at: Offset,
        entry: &Entry,
    ) -> Option<Array> {
        (self.packing == WORDS)
            .then(|| Array::of(space, at, entry, body_start(entry)))?
            .map(|(array, _)| array)
    }

    /// The next key of a walk with its values, if both lie in pages at hand, as for most keys.
    #[inline(always)]
    pub(crate) fn next_key_at_hand<'a>(
        &self,
        space: &'a impl Space,
        cursor: &mut Cursor,
    ) -> Option<(&'a [u8], &'a [Word])> {
        cursor.next_if(
            #[inline(always)]
            |at| {
                let entry = space.part_at_hand(at, KeyShape::ENTRY_BYTES)?.as_array()?;
                let key = inline_key(entry)?;
                let array = self.word_array(space, at, entry)?;
                Some((key, space.part_at_hand(array.at, array.bytes() as usize)?.as_chunks().0))
            },
        )
    }

    /// A key's array, which is empty if it is not there.
    #[inline(always)]
    pub(super) fn find_word_array(
        &self,
        recent: Recent,
        space: &impl Space,
        key: &Word,
    ) -> Result<Option<Array>> {
        recent.run(
            (self, space, key, ()),
            #[inline(always)]
            |table, space, key, ()| {
                if let Some(probe) = table.probe_key(space, table.key_signature(key))?
                    && let Some((found, entry)) = table.find_key(space, &probe, key)?
                {
                    return Ok(Array::of(space, found.at, entry, BODY_AT).map(|(array, _)| array));
                }
                Ok(Some(Array::EMPTY))
            },
        )
    }

    /// None unless both dictionaries have bins.
    #[inline(always)]
    fn probe_both(
        &self,
        recent: Recent,
        space: &impl Space,
        pair: [&Word; 2],
    ) -> Result<Option<Probes>> {
        if self.keys.bin_count() == 0 || self.pairs.entries.bin_count() == 0 {
            return Ok(None);
        }
        let [key_hash, value_hash] = self.context.hasher.hash_both(recent, pair);
        let signature = Signature::new(key_hash, KeyShape::SIGNATURE_BYTES);
        let key = self.keys.probe(space, signature)?;
        let pair =
            self.pairs.entries.probe(space, signature_of(Tint::of(signature), value_hash))?;
        Ok(key.zip(pair))
    }

    #[inline(always)]
    pub(super) fn contains_word(
        &self,
        recent: Recent,
        space: &impl Space,
        key: &Word,
        value: &Word,
    ) -> Result<bool> {
        recent.run(
            (self, space, key, value),
            #[inline(always)]
            move |table, space, key, value| {
                let Some((probe, pair)) = table.probe_both(recent, space, [key, value])? else {
                    return table.contains_any(space, key, value);
                };
                load_bins(space, &probe, Some(&pair));
                let Some((found, entry)) = table.find_key(space, &probe, key)? else {
                    return Ok(false);
                };
                match Array::of(space, found.at, entry, BODY_AT) {
                    Some((array, _)) => table.has_word(space, array, pair, value),
                    None => table.entry_has(space, found.at, entry, value),
                }
            },
        )
    }

    #[cold]
    #[inline(never)]
    fn entry_has(
        &self,
        space: &impl Space,
        at: Offset,
        entry: &Entry,
        value: &[u8],
    ) -> Result<bool> {
        let set = self.decode_set(space, at, entry)?;
        FixedShape::contains(self, space, &set, &self.seek(space, set.tint, value)?)
    }

    #[inline(always)]
    fn has_word(
        &self,
        space: &impl Space,
        array: Array,
        probe: Probe<FixedShape>,
        value: &Word,
    ) -> Result<bool> {
        if array.owner != Owner::NONE {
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
        let count = array.count.min(self.scanned) as usize;
        let scanned: &[Word] = space.part(array.at, count * WORD_BYTES)?.as_chunks().0;
        Ok(match scanned.as_array::<USUAL_SCAN>() {
            // A loop of known length and without an exit compiles to a few vector comparisons.
            Some(all) => all.iter().fold(false, |is_there, other| is_there | (other == value)),
            None => scanned.iter().any(|other| other == value),
        })
    }

    #[inline(always)]
    pub(super) fn add_word(
        &mut self,
        recent: Recent,
        draft: &mut Draft,
        key: &Word,
        value: &Word,
    ) -> Result<bool> {
        recent.run(
            (self, draft, key, value),
            #[inline(always)]
            move |table, draft, key, value| {
                let Some((probe, pair)) = table.probe_both(recent, draft, [key, value])? else {
                    return table.add_any(draft, key, value);
                };
                load_bins(draft, &probe, Some(&pair));
                if let Some((found, entry)) = table.find_key(draft, &probe, key)?
                    && let Some((array, capacity)) = Array::of(draft, found.at, entry, BODY_AT)
                    && u64::from(array.count) < capacity.min(u32::MAX.into())
                    && (array.count < table.scanned || array.owner != Owner::NONE)
                {
                    return table.append_word(draft, (found.at, array), pair, value);
                }
                table.add_sought(draft, probe, key, &Sought::probed(value, pair))
            },
        )
    }

    /// Adds a value to an array that has room, and an owner if the value needs one.
    #[inline(always)]
    fn append_word(
        &mut self,
        draft: &mut Draft,
        (entry_at, array): (Offset, Array),
        probe: Probe<FixedShape>,
        value: &Word,
    ) -> Result<bool> {
        let end = array.value_at(array.count);
        draft.prefetch((end, [0]));
        if self.has_word(draft, array, probe, value)? {
            return Ok(false);
        }
        draft.put(entry_at + SIZES_AT as u64, (array.count + 1).to_le_bytes())?;
        if array.count >= self.scanned {
            let mut entry = Entry::default();
            set_uint::<4>(&mut entry, pairs::PLACE_AT, array.count);
            self.pairs.entries.insert(draft, &probe.extended(array.owner.row()), entry)?;
        }
        draft.put(end, *value)?;
        self.len += 1;
        self.keys.rebalance::<KeyShape>(draft)?;
        self.pairs.tidy::<FixedShape>(draft).map(|()| true)
    }
}
