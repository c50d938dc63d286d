//! Sets of values of varying length: items end to end, in which a removal leaves a hole.
//!
//! A copy squeezes the holes out. It appends the old array's items to the new one, a few on each
//! write, and so do adds. An item has a pair entry unless it ends within its array's first bytes.

use super::items::{Item, values_in};
use super::pairs::{Link, PLACE_AT, PairTable, Sought, VariedShape};
use super::set::{OldArray, Set, allocate_array, is_large};
use super::{Group, Links, SetPacking, Table};
use crate::alloc::{self, SizeClass};
use crate::bytes::{encode_varint, get_uint};
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

/// A write of `s` bytes copies `PACE * s` bytes, so the new array needs a quarter of the old one's
/// length to spare for adds.
const PACE: u64 = 4;
const MIN_STEP_BYTES: u64 = 16;
/// Fewer bytes of holes than this are not worth a copy.
const MIN_HOLE_BYTES: u64 = 32;

/// A value that is in a set.
pub(super) struct Member {
    pub at: Offset,
    item: Item,
    pub link: Option<Link<VariedShape>>,
}

impl Set {
    /// Where the items are, as far as they start within `limit` bytes of their array's start.
    #[inline(always)]
    pub(super) fn varied_spans(&self, limit: u64) -> [(Offset, u64); 2] {
        let old = self
            .old
            .map(|old| (old.room.at + old.from, old.to.min(limit).saturating_sub(old.from)));
        [old.unwrap_or_default(), (self.at, self.used.min(limit))]
    }

    /// How many bytes of items there are from `at` on, if it is among them.
    #[inline(always)]
    pub(super) fn room_from(&self, at: Offset) -> Option<u64> {
        let mut spans = self.varied_spans(u64::MAX).into_iter();
        spans.find_map(|(start, len)| {
            len.checked_sub(at.0.checked_sub(start.0)?).filter(|&room| room > 0)
        })
    }
}

impl SetPacking for VariedShape {
    fn value_at(_: &Set, entry: &[u8], _: usize) -> Offset {
        Offset(get_uint::<6>(entry, PLACE_AT))
    }

    fn contains(
        table: &Table,
        space: &impl Space,
        set: &Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool> {
        Ok(table.find_varied(space, set, value)?.is_some())
    }

    fn add(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool> {
        if table.find_varied(draft, set, value)?.is_some() {
            return Ok(false);
        }
        set.check_room_for(1)?;
        let (prefix, prefix_len) = encode_varint(2 * value.bytes.len() as u64);
        let len = (prefix_len + value.bytes.len()) as u64;
        table.continue_varied_copy(draft, set, len)?;
        if set.used + len > set.capacity {
            table.start_varied_copy(draft, set, len)?;
        }
        let at = set.end();
        draft.write(at, &prefix[..prefix_len])?;
        draft.write(at + prefix_len as u64, value.bytes)?;
        set.count += 1;
        set.used += len;
        set.live += len;
        if table.is_indexed(set.used) {
            table.pairs.link(draft, set, value.placing(), at.0)?;
        }
        Ok(true)
    }

    fn append(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        group: Group<'_>,
        links: &mut Links,
    ) -> Result<()> {
        let bytes = group.values.len() as u64;
        if set.count == 0 {
            set.make_room(draft, bytes, group.count as u64)?;
        }
        // A copy changes the entries of the items that it moves, so those cannot wait.
        if set.old.is_some() || set.used + bytes > set.capacity {
            for (_, _, value) in values_in(group.values) {
                let value = table.seek(draft, set.tint, value)?;
                Self::add(table, draft, set, &value)?;
                table.pairs.entries.rebalance::<Self>(draft)?;
            }
            return Ok(());
        }
        draft.write(set.end(), group.values)?;
        for (start, item, value) in values_in(group.values) {
            if table.is_indexed(set.used + start as u64 + item.len()) {
                let hash = table.context.hasher.hash(value);
                let at = set.end() + start as u64;
                links.add::<Self>((&mut table.pairs, draft), set, hash, at.0)?;
            }
        }
        set.count += group.count as u32;
        set.used += bytes;
        set.live += bytes;
        Ok(())
    }

    fn remove(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool> {
        let Some(Member { at, item, link }) = table.find_varied(draft, set, value)? else {
            return Ok(false);
        };
        if let Some(link) = link {
            table.pairs.unlink(draft, set, &link)?;
        }
        if at + item.len() == set.end() && at >= set.at {
            set.used -= item.len();
        } else {
            draft.block_mut(at, 1)?[0] |= 1;
        }
        set.count = set.count.saturating_sub(1);
        set.live = set.live.saturating_sub(item.len());
        if set.count == 0 {
            return Ok(true);
        }
        table.continue_varied_copy(draft, set, item.len())?;
        let is_sparse = set.used > set.live + set.live.max(MIN_HOLE_BYTES)
            || (set.live <= set.capacity / 8 && set.capacity > SizeClass::MIN.bytes());
        if is_sparse && set.old.is_none() {
            table.start_varied_copy(draft, set, 0)?;
            table.continue_varied_copy(draft, set, item.len())?;
        }
        Ok(true)
    }
}

impl Table {
    /// Whether an item that ends this far into its array has a pair entry.
    #[inline(always)]
    fn is_indexed(&self, end: u64) -> bool {
        end > self.context.scan_bytes.into()
    }

    pub(super) fn find_varied(
        &self,
        space: &impl Space,
        set: &Set,
        value: &Sought<'_, VariedShape>,
    ) -> Result<Option<Member>> {
        let placing = value.placing();
        let value = value.bytes;
        for (at, len) in set.varied_spans(self.context.scan_bytes.into()) {
            if len > value.len() as u64 {
                let bytes = space.read(at, len as usize)?;
                if let Some((start, item, _)) =
                    values_in(&bytes).find(|(.., other)| *other == value)
                {
                    return Ok(Some(Member { at: at + start as u64, item, link: None }));
                }
            }
        }

        let mut member = None;
        let link = self.pairs.find(space, set, placing, |entry_at, entry| {
            let at = Offset(get_uint::<6>(entry, PLACE_AT));
            let room = set
                .room_from(at)
                .ok_or_else(|| space.damaged(entry_at, "a pair entry leads past its array"))?;
            let item = Item::read(space, at, room)?;
            member = Some((at, item));
            Ok(!item.is_hole
                && item.value_len == value.len() as u64
                && *space.read(at + item.prefix_len, value.len())? == *value)
        })?;
        Ok(member.filter(|_| link.is_some()).map(|(at, item)| Member { at, item, link }))
    }

    /// Moves to an array that has room for the copy, for what is added meanwhile, and for `extra`.
    fn start_varied_copy(&mut self, draft: &mut Draft, set: &mut Set, extra: u64) -> Result<()> {
        draft.ensure(set.old.is_none(), set.at, "an array is full while it is being copied")?;
        let from = set.at;
        let used = set.used;
        let is_small = !self.is_indexed(used);
        // An array that this write copies whole needs no room to spare.
        let is_tight = is_large(extra) && used <= PACE * extra;
        let spare = match (is_tight, is_small) {
            (true, _) => 0,
            (_, true) => set.live / 4,
            _ => (set.live / 2).max(used / PACE + 1),
        };
        let old_room = set.move_to(allocate_array(draft, set.live + spare + extra, is_tight)?);
        set.used = 0;
        if !is_small {
            set.old = old_room.map(|room| OldArray { room, from: 0, to: used });
            return if is_tight { self.continue_varied_copy(draft, set, extra) } else { Ok(()) };
        }
        let bytes = draft.read(from, used as usize)?;
        let items =
            values_in(&bytes).map(|(start, item, _)| &bytes[start..][..item.len() as usize]);
        let squeezed = items.collect::<Vec<_>>().concat();
        draft.ensure(squeezed.len() as u64 == set.live, from, "a key's count of bytes is wrong")?;
        set.used = set.live;
        draft.write(set.at, &squeezed)?;
        old_room.map_or(Ok(()), |room| alloc::free_either(draft, room))
    }

    /// Does the share of a copy that falls to a write of `written` bytes.
    fn continue_varied_copy(
        &mut self,
        draft: &mut Draft,
        set: &mut Set,
        written: u64,
    ) -> Result<()> {
        let Some(mut old) = set.old else {
            return Ok(());
        };
        let step = if self.context.copy_bytes == u64::MAX {
            old.to
        } else {
            MIN_STEP_BYTES + PACE * written
        };
        let stop = old.to.min(old.from + step);
        while old.from < stop {
            let from = old.room.at + old.from;
            let to = set.end();
            let item = Item::read(draft, from, old.to - old.from)?;
            old.from += item.len();
            if item.is_hole {
                continue;
            }
            set.used += item.len();
            draft.ensure(set.used <= set.capacity, set.at, "a key's count of bytes is wrong")?;
            draft.copy(from, to, item.len())?;
            let was_indexed = self.is_indexed(old.from);
            let is_indexed = self.is_indexed(set.used);
            if !was_indexed && !is_indexed {
                continue;
            }
            let value = draft.read(from + item.prefix_len, item.value_len as usize)?;
            let placing = self.seek::<VariedShape>(draft, set.tint, &value)?.placing();
            if !was_indexed {
                self.pairs.link(draft, set, placing, to.0)?;
                continue;
            }
            let link = self.pairs.entry_of(draft, set, placing, from.0)?;
            match is_indexed {
                true => PairTable::set_place(draft, &link, to.0)?,
                false => self.pairs.unlink(draft, set, &link)?,
            }
        }
        set.old = Some(old);
        set.finish_copy(draft)
    }
}
