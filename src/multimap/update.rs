//! A multimap's writes: finding the key, changing its set, and the clean-up that each write owes.

use super::keys::KeyShape;
use super::map::free_value;
use super::pairs::{FixedShape, Sought, VariedShape};
use super::set::Set;
use super::{Packing, SetPacking, Table};
use crate::alloc;
use crate::dictionary::{Dictionary, Entry, Found, Probe};
use crate::error::Result;
use crate::storage::{Draft, Space};

/// A key that is being changed. The key table must not change meanwhile.
pub(super) struct OpenKey {
    probe: Probe<KeyShape>,
    pub found: Found,
    pub entry: Entry,
    pub set: Set,
}

impl Table {
    #[inline(always)]
    pub(super) fn open_key(
        &self,
        draft: &Draft,
        probe: Option<Probe<KeyShape>>,
        key: &[u8],
    ) -> Result<Option<OpenKey>> {
        let Some(probe) = probe else { return Ok(None) };
        let Some((found, entry)) = self.find_key(draft, &probe, key)? else {
            return Ok(None);
        };
        Ok(Some(OpenKey {
            probe,
            found,
            entry: *entry,
            set: self.decode_set(draft, found.at, entry)?,
        }))
    }

    /// Opens a key, and says whether it had to be added.
    #[inline(always)]
    pub(super) fn open_or_add_key(
        &mut self,
        draft: &mut Draft,
        probe: Probe<KeyShape>,
        key: &[u8],
    ) -> Result<(OpenKey, bool)> {
        let (found, entry, is_new) = self.find_or_add_key(draft, &probe, key)?;
        let set = self.decode_set(draft, found.at, &entry)?;
        Ok((OpenKey { probe, found, entry, set }, is_new))
    }

    #[inline(always)]
    pub(super) fn close_key(&mut self, draft: &mut Draft, key: &OpenKey) -> Result<()> {
        self.store_set(draft, key.found.at, &key.entry, &key.set)?;
        self.keys.rebalance::<KeyShape>(draft)
    }

    /// Removes a key with all that it has, leaving its pair entries stale.
    #[inline(never)]
    fn drop_key(&mut self, draft: &mut Draft, mut key: OpenKey) -> Result<()> {
        self.len = self.len.saturating_sub(key.set.count.into());
        self.pairs.abandon(draft, &mut key.set)?;
        let free = if self.packing == Packing::Single { free_value } else { alloc::free_either };
        key.set.rooms().try_for_each(|room| free(draft, room))?;
        self.remove_key(draft, &key.probe, key.found, &key.entry)
    }

    /// The caller has checked the lengths, here and in the other writes.
    #[inline(always)]
    pub(crate) fn add(&mut self, draft: &mut Draft, key: &[u8], value: &[u8]) -> Result<bool> {
        match (key.as_array(), value.as_array(), self.has_short_path()) {
            (Some(key), Some(value), Some(recent)) => self.add_word(recent, draft, key, value),
            _ => self.add_any(draft, key, value),
        }
    }

    #[inline(never)]
    pub(super) fn add_any(&mut self, draft: &mut Draft, key: &[u8], value: &[u8]) -> Result<bool> {
        match self.packing {
            Packing::Fixed(_) => self.add_as::<FixedShape>(draft, key, value),
            Packing::Sorted => self.add_sorted(draft, key, value),
            _ => self.add_as::<VariedShape>(draft, key, value),
        }
    }

    fn add_as<S: SetPacking>(
        &mut self,
        draft: &mut Draft,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        let signature = self.key_signature(key);
        let probe = self.keys.probe_to_insert(draft, signature)?;
        let value = self.seek_beside(draft, &probe, signature, value)?;
        self.add_sought::<S>(draft, probe, key, &value)
    }

    #[inline(never)]
    pub(super) fn add_sought<S: SetPacking>(
        &mut self,
        draft: &mut Draft,
        probe: Probe<KeyShape>,
        key: &[u8],
        value: &Sought<'_, S>,
    ) -> Result<bool> {
        let (mut key, _) = self.open_or_add_key(draft, probe, key)?;
        draft.prefetch(key.set.first_lines());
        draft.prefetch((key.set.end(), [0]));
        let is_new = S::add(self, draft, &mut key.set, value)?;
        if is_new {
            self.len += 1;
            self.close_key(draft, &key)?;
            self.pairs.tidy::<S>(draft)?;
        }
        Ok(is_new)
    }

    #[inline]
    pub(crate) fn remove(&mut self, draft: &mut Draft, key: &[u8], value: &[u8]) -> Result<bool> {
        match self.packing {
            Packing::Fixed(_) => self.remove_as::<FixedShape>(draft, key, value),
            Packing::Sorted => Ok(self.remove_sorted(draft, key, Some(value))? > 0),
            _ => self.remove_as::<VariedShape>(draft, key, value),
        }
    }

    fn remove_as<S: SetPacking>(
        &mut self,
        draft: &mut Draft,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        let signature = self.key_signature(key);
        let Some(probe) = self.keys.probe(draft, signature)? else { return Ok(false) };
        let value = self.seek_beside(draft, &probe, signature, value)?;
        let Some(mut key) = self.open_key(draft, Some(probe), key)? else { return Ok(false) };
        draft.prefetch(key.set.first_lines());
        let was_there = S::remove(self, draft, &mut key.set, &value)?;
        if was_there {
            self.len = self.len.saturating_sub(1);
            match key.set.count {
                0 => self.drop_key(draft, key)?,
                _ => self.close_key(draft, &key)?,
            }
            self.pairs.tidy::<S>(draft)?;
        }
        Ok(was_there)
    }

    /// Removes a key of a multimap or a map, and says how many values it had.
    pub(crate) fn remove_all(&mut self, draft: &mut Draft, key: &[u8]) -> Result<u64> {
        if self.packing == Packing::Sorted {
            return self.remove_sorted(draft, key, None);
        }
        let probe = self.probe_key(draft, self.key_signature(key))?;
        let Some(key) = self.open_key(draft, probe, key)? else {
            return Ok(0);
        };
        let count = key.set.count;
        // Sweeping first keeps this key's own entries out of its cost.
        match self.packing {
            Packing::Fixed(_) => self.pairs.tidy::<FixedShape>(draft)?,
            _ => self.pairs.tidy::<VariedShape>(draft)?,
        }
        self.drop_key(draft, key).map(|()| count.into())
    }

    /// Refuses what [`Self::reserve`] could not hold.
    pub fn check_reservation(keys: u64, pairs: u64) -> Result<()> {
        Dictionary::check_reservation::<KeyShape>(keys)?;
        Dictionary::check_reservation::<VariedShape>(pairs)
    }

    /// Makes room for this many more keys and pair entries.
    pub(crate) fn reserve(&mut self, draft: &mut Draft, keys: u64, pairs: u64) -> Result<()> {
        self.keys.reserve::<KeyShape>(draft, self.keys.len() + keys)?;
        let entries = &mut self.pairs.entries;
        match self.packing {
            Packing::Fixed(_) => entries.reserve::<FixedShape>(draft, entries.len() + pairs),
            Packing::Varied => entries.reserve::<VariedShape>(draft, entries.len() + pairs),
            Packing::Single | Packing::Sorted => Ok(()),
        }
    }
}
