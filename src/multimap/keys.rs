//! The key table. An entry has 32 bytes: a signature of 5, the key's length, the set's form, then
//! the key, or where it is. The rest belongs to the set.

use std::borrow::Cow;

use super::Table;
use crate::alloc::{self, Block, SizeClass};
use crate::bytes::{array_at, get_uint, set_uint};
use crate::dictionary::{Entry, Found, Probe, Shape, Signature};
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

pub(super) struct KeyShape;

impl Shape for KeyShape {
    const ENTRY_BYTES: usize = 32;
    const SIGNATURE_BYTES: usize = 5;
    // A byte is wasted so that no entry straddles two cache lines.
    const STRIDE: usize = 32;
    const BIN: SizeClass = SizeClass::fitting(1024);
    const SLOTS: usize = 31;
}

/// All of the signature but its first byte.
pub(super) const TINT_AT: usize = 1;
const KEY_LEN_AT: usize = 5;
pub(super) const FORM_AT: usize = 6;
pub(super) const KEY_AT: usize = 7;
pub(super) const MAX_INLINE_KEY: usize = 16;
/// The set's part of the entry, beside an empty key.
pub(super) const MAX_INLINE_BYTES: u32 = (KeyShape::ENTRY_BYTES - KEY_AT) as u32;
/// In place of the length: the key is in a block, whose place and length follow.
const EXTERNAL: u8 = 255;
const EXTERNAL_BYTES: usize = 8;
const EXTERNAL_LEN_AT: usize = KEY_AT + OFFSET_BYTES;

/// Entries store a block's offset in five bytes, as a number of the smallest blocks.
pub(super) const OFFSET_BYTES: usize = 5;

#[inline(always)]
pub(super) fn get_offset(bytes: &[u8], at: usize) -> Offset {
    Offset(get_uint::<OFFSET_BYTES>(bytes, at) * SizeClass::MIN.bytes())
}

#[inline(always)]
pub(super) fn set_offset(bytes: &mut [u8], at: usize, offset: Offset) {
    set_uint::<OFFSET_BYTES>(bytes, at, offset.0 / SizeClass::MIN.bytes());
}

/// Where the set's part of an entry starts.
#[inline(always)]
pub(super) fn body_start(entry: &Entry) -> usize {
    let len = usize::from(entry[KEY_LEN_AT]);
    KEY_AT + if len <= MAX_INLINE_KEY { len } else { EXTERNAL_BYTES }
}

#[inline(always)]
pub(super) fn inline_key(entry: &Entry) -> Option<&[u8]> {
    entry[KEY_AT..][..MAX_INLINE_KEY].get(..entry[KEY_LEN_AT].into())
}

#[inline]
fn external_key(entry: &Entry) -> Option<(Offset, usize)> {
    let is_external = usize::from(entry[KEY_LEN_AT]) > MAX_INLINE_KEY;
    is_external.then(|| (get_offset(entry, KEY_AT), get_uint::<3>(entry, EXTERNAL_LEN_AT) as usize))
}

pub(super) fn key_block(entry: &Entry) -> Option<Block> {
    external_key(entry).map(|(at, len)| Block { at, class: SizeClass::fitting(len as u64) })
}

#[inline]
pub(super) fn read_key<'a>(space: &'a impl Space, entry: &'a Entry) -> Result<Cow<'a, [u8]>> {
    match external_key(entry) {
        Some((at, len)) => space.read(at, len),
        None => Ok(Cow::Borrowed(&entry[KEY_AT..body_start(entry)])),
    }
}

#[inline(always)]
fn has_key(space: &impl Space, entry: &Entry, key: &[u8]) -> Result<bool> {
    if key.len() > MAX_INLINE_KEY {
        return match external_key(entry) {
            Some((at, len)) if len == key.len() => Ok(*space.read(at, len)? == *key),
            _ => Ok(false),
        };
    }
    Ok(usize::from(entry[KEY_LEN_AT]) == key.len()
        && match <&[u8; 8]>::try_from(key) {
            Ok(word) => word == array_at(entry, KEY_AT),
            Err(_) => entry[KEY_AT..KEY_AT + key.len()] == *key,
        })
}

impl Table {
    #[inline(always)]
    pub(super) fn key_signature(&self, key: &[u8]) -> Signature {
        Signature::new(self.context.hasher.hash(key), KeyShape::SIGNATURE_BYTES)
    }

    #[inline(always)]
    pub(super) fn probe_key(
        &self,
        space: &impl Space,
        signature: Signature,
    ) -> Result<Option<Probe<KeyShape>>> {
        let probe = self.keys.probe(space, signature)?;
        if let Some(probe) = &probe {
            space.prefetch(probe.lines());
        }
        Ok(probe)
    }

    #[inline(always)]
    pub(super) fn find_key<'a>(
        &self,
        space: &'a impl Space,
        probe: &Probe<KeyShape>,
        key: &[u8],
    ) -> Result<Option<(Found, &'a Entry)>> {
        let found = self.keys.find(
            space,
            probe,
            #[inline(always)]
            |_, entry| has_key(space, array_at(entry, 0), key),
        )?;
        Ok(found.map(|(found, entry)| (found, array_at(entry, 0))))
    }

    /// Finds a key's entry, and says whether it had to be added.
    #[inline(always)]
    pub(super) fn find_or_add_key(
        &mut self,
        draft: &mut Draft,
        probe: &Probe<KeyShape>,
        key: &[u8],
    ) -> Result<(Found, Entry, bool)> {
        if let Some((found, entry)) = self.find_key(draft, probe, key)? {
            return Ok((found, *entry, false));
        }
        let found = self.insert_key(draft, probe, key)?;
        Ok((found, *draft.block(found.at)?, true))
    }

    /// Removes a key whose values have been freed.
    pub(super) fn remove_key(
        &mut self,
        draft: &mut Draft,
        probe: &Probe<KeyShape>,
        found: Found,
        entry: &Entry,
    ) -> Result<()> {
        if self.sorted_keys.is_some() {
            let key = read_key(draft, entry)?.into_owned();
            self.note_key(draft, &key, false)?;
        }
        key_block(entry).map_or(Ok(()), |block| alloc::free(draft, block))?;
        self.keys.remove(draft, probe, found)?;
        self.keys.rebalance::<KeyShape>(draft)
    }

    /// Adds a key that is not there, with an empty set.
    #[inline(never)]
    fn insert_key(
        &mut self,
        draft: &mut Draft,
        probe: &Probe<KeyShape>,
        key: &[u8],
    ) -> Result<Found> {
        let mut entry = Entry::default();
        if key.len() <= MAX_INLINE_KEY {
            entry[KEY_LEN_AT] = key.len() as u8;
            entry[KEY_AT..KEY_AT + key.len()].copy_from_slice(key);
        } else {
            let block = alloc::allocate(draft, SizeClass::fitting(key.len() as u64))?;
            draft.write(block.at, key)?;
            entry[KEY_LEN_AT] = EXTERNAL;
            set_offset(&mut entry, KEY_AT, block.at);
            set_uint::<3>(&mut entry, EXTERNAL_LEN_AT, key.len() as u64);
        }
        self.keys.insert(draft, probe, entry)?;
        self.note_key(draft, key, true)?;
        let found = self.find_key(draft, probe, key)?.map(|(found, _)| found);
        found.ok_or_else(|| {
            draft.damaged(probe.bin_at(), "a key is missing right after it was added")
        })
    }
}
