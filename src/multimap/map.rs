//! A map's one value per key: in the key's entry if it fits, else in the smallest block or extent.

use super::Table;
use super::bulk::{Group, Widths};
use super::keys::{KeyShape, body_start};
use crate::alloc::{self, Extent, SizeClass};
use crate::dictionary::Probe;
use crate::error::Result;
use crate::storage::{Draft, Space};

impl Table {
    /// Sets a key's value, and says whether the key is new.
    pub(crate) fn insert(&mut self, draft: &mut Draft, key: &[u8], value: &[u8]) -> Result<bool> {
        let probe = self.keys.probe_to_insert(draft, self.key_signature(key))?;
        draft.prefetch(probe.lines());
        let is_new = self.insert_at(draft, probe, key, value)?;
        self.keys.rebalance::<KeyShape>(draft).map(|()| is_new)
    }

    /// Gives each key of a stage its group's last value. The key table is not resized.
    pub(super) fn insert_stage<'a>(
        &mut self,
        draft: &mut Draft,
        widths: Widths,
        stage: impl Iterator<Item = Group<'a>> + Clone,
    ) -> Result<()> {
        let probes = self.load_keys(draft, stage.clone().map(|group| group.key))?;
        for (group, probe) in stage.zip(probes) {
            let value = widths.values(group.values).last().expect("a group has a value");
            self.insert_at(draft, probe, group.key, value)?;
        }
        Ok(())
    }

    #[inline]
    fn insert_at(
        &mut self,
        draft: &mut Draft,
        probe: Probe<KeyShape>,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        let (mut key, is_new) = self.open_or_add_key(draft, probe, key)?;
        let set = &mut key.set;
        let start = body_start(&key.entry);
        let len = value.len() as u64;
        let takes_extent = draft.is_version_2() || alloc::is_wasteful_as_block(len);
        let bytes = match len > (key.entry.len() - start) as u64 {
            true if takes_extent => Some(Extent::fitting(len)),
            true => Some(SizeClass::fitting(len).bytes()),
            false => None,
        };
        if bytes.is_some() && bytes == set.room().map(|room| room.bytes) {
            alloc::overwrite(draft, set.at, value)?;
        } else {
            set.room().map_or(Ok(()), |room| free_value(draft, room))?;
            if bytes.is_none() {
                set.at = key.found.at + start as u64;
                set.is_inline = true;
            } else if takes_extent {
                set.move_to(alloc::allocate_extent(draft, len)?);
            } else {
                set.move_to(alloc::allocate(draft, SizeClass::fitting(len))?.into());
            }
            draft.write(set.at, value)?;
        }
        set.used = len;
        self.len += u64::from(is_new);
        self.store_set(draft, key.found.at, &key.entry, &key.set).map(|()| is_new)
    }
}

/// Where values are extents, one that went to the free blocks would keep its neighbours apart.
pub(super) fn free_value(draft: &mut Draft, room: Extent) -> Result<()> {
    match draft.is_version_2() {
        true => alloc::free_extent(draft, room),
        false => alloc::free_either(draft, room),
    }
}
