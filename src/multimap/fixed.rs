//! Sets of fixed-width values: a dense array, in which the last value fills a removed one's place.
//!
//! While the array is copied, the values below the crossover are in the old one and the others in
//! the new one, each at its ordinal. Every write moves the crossover down.

use super::pairs::{FixedShape, Link, PLACE_AT, PairTable, Sought};
use super::set::{OldArray, Set, allocate_array, is_large};
use super::{Group, Links, Packing, SetPacking, Table};
use crate::alloc::SizeClass;
use crate::bytes::{array_at, get_u32};

use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

/// A write copies at least this many values.
const MIN_STEP_VALUES: u64 = 4;

/// A value's number within its array.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ordinal(pub u32);

/// A value that is in a set, and its pair entry unless it is among the scanned ones.
pub(super) type Member = (Ordinal, Option<Link<FixedShape>>);

impl Set {
    #[inline(always)]
    pub(super) fn value_at(&self, ordinal: Ordinal, width: usize) -> Offset {
        let position = u64::from(ordinal.0) * width as u64;
        match self.old {
            Some(old) if position < old.to => old.room.at + position,
            _ => self.at + position,
        }
    }

    /// Where the array's first `len` bytes are: some in the old array, the rest in the new.
    #[inline(always)]
    pub(super) fn fixed_spans(&self, len: u64) -> [(Offset, u64); 2] {
        let (old_at, crossover) =
            self.old.map_or((Offset::NONE, 0), |old| (old.room.at, old.to.min(len)));
        [(old_at, crossover), (self.at + crossover, len - crossover)]
    }
}

#[inline(always)]
fn position_of(values: &[u8], value: &[u8]) -> Option<usize> {
    #[inline(always)]
    fn among<const WIDTH: usize>(values: &[u8], value: &[u8]) -> Option<usize> {
        let values = values.as_chunks::<WIDTH>().0;
        let value = array_at::<WIDTH>(value, 0);
        // Most searches fail, and a loop without an exit compiles to vector comparisons.
        let is_there = values.iter().fold(false, |is_there, other| is_there | (other == value));
        is_there.then(|| values.iter().position(|other| other == value))?
    }
    match value.len() {
        4 => among::<4>(values, value),
        8 => among::<8>(values, value),
        16 => among::<16>(values, value),
        width => values.chunks_exact(width).position(|other| other == value),
    }
}

#[inline(always)]
fn write_value(draft: &mut Draft, at: Offset, value: &[u8]) -> Result<()> {
    match <[u8; 8]>::try_from(value) {
        Ok(word) if at.0.is_multiple_of(8) => draft.put(at, word),
        _ => draft.write(at, value),
    }
}

#[inline(always)]
fn move_value(draft: &mut Draft, from: Offset, to: Offset, width: usize) -> Result<()> {
    match width {
        8 if (from.0 | to.0).is_multiple_of(8) => draft.put_word(to, draft.word(from)?),
        _ => draft.copy(from, to, width as u64),
    }
}

impl SetPacking for FixedShape {
    #[inline(always)]
    fn value_at(set: &Set, entry: &[u8], len: usize) -> Offset {
        set.value_at(Ordinal(get_u32(entry, PLACE_AT)), len)
    }

    #[inline(always)]
    fn contains(
        table: &Table,
        space: &impl Space,
        set: &Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool> {
        Ok(table.find_fixed(space, set, value)?.is_some())
    }

    #[inline(always)]
    fn add(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool> {
        let width = value.bytes.len() as u64;

        if table.find_fixed(draft, set, value)?.is_some() {
            return Ok(false);
        }
        set.check_room_for(1)?;
        if set.used + width > set.capacity {
            // An array that this write copies whole needs no room to spare.
            let is_tight = is_large(width) && u64::from(set.count) <= MIN_STEP_VALUES;
            let spare_values = u64::from(set.count).div_ceil(MIN_STEP_VALUES).max(1);
            table.start_fixed_copy(draft, set, set.used + spare_values * width, is_tight)?;
        }
        write_value(draft, set.end(), value.bytes)?;
        if set.count >= table.scanned {
            table.pairs.link(draft, set, value.placing(), set.count.into())?;
        }
        set.count += 1;
        set.used += width;
        set.live = set.used;
        if set.old.is_some() {
            table.continue_fixed_copy(draft, set, width, 1)?;
        }
        Ok(true)
    }

    #[inline(always)]
    fn append(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        group: Group<'_>,
        links: &mut Links,
    ) -> Result<()> {
        let count = group.count as u64;
        let bytes = group.values.len() as u64;
        let Packing::Fixed(width) = table.packing else { unreachable!("the values have a width") };
        let width = u64::from(width);
        if set.used + bytes > set.capacity {
            // A copy ends before its array is full, so these writes' share ends it.
            table.continue_fixed_copy(draft, set, width, count)?;
            let left =
                u64::from(set.count).saturating_sub(table.step_values(width).saturating_mul(count));
            let spare = left.div_ceil(MIN_STEP_VALUES) * width;
            // Room that was tight after each few values would be copied whole each time.
            let is_tight = is_large(width) && u64::from(set.count) <= MIN_STEP_VALUES * count;
            table.start_fixed_copy(draft, set, set.used + bytes + spare, is_tight)?;
        }
        write_value(draft, set.end(), group.values)?;
        let first = set.count.max(table.scanned);
        let unscanned =
            group.values.get(((first - set.count) as usize) * width as usize..).unwrap_or_default();
        for (ordinal, value) in (u64::from(first)..).zip(unscanned.chunks(width as usize)) {
            let hash = table.context.hasher.hash(value);
            links.add::<Self>((&mut table.pairs, draft), set, hash, ordinal)?;
        }
        set.count += count as u32;
        set.used += bytes;
        set.live = set.used;
        if set.old.is_some() {
            table.continue_fixed_copy(draft, set, width, count)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn remove(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool> {
        let width = value.bytes.len();
        let last = Ordinal(set.count.saturating_sub(1));
        let last_at = set.value_at(last, width);

        // The last value's bin loads while the value is sought.
        let mut last_placing = None;
        if last.0 >= table.scanned {
            let bytes = draft.read(last_at, width)?;
            let last_value = table.seek::<Self>(draft, set.tint, &bytes)?;
            last_value.prefetch(draft);
            last_placing = Some(last_value.placing());
        }
        let Some((ordinal, link)) = table.find_fixed(draft, set, value)? else { return Ok(false) };
        if let Some(link) = link {
            table.pairs.unlink(draft, set, &link)?;
        }
        if ordinal != last {
            move_value(draft, last_at, set.value_at(ordinal, width), width)?;
        }
        if let Some(placing) = last_placing.filter(|_| ordinal != last) {
            let link = table.pairs.entry_of(draft, set, placing, last.0.into())?;
            match ordinal.0 < table.scanned {
                true => table.pairs.unlink(draft, set, &link)?,
                false => PairTable::set_place(draft, &link, ordinal.0.into())?,
            }
        }
        let used = u64::from(last.0) * width as u64;
        set.count = last.0;
        set.used = used;
        set.live = used;
        if !set.is_inline
            && set.old.is_none()
            && (1..=set.capacity / 8 * 3).contains(&used)
            && set.capacity > SizeClass::MIN.bytes()
        {
            table.start_fixed_copy(draft, set, set.capacity / 2, is_large(width as u64))?;
        }
        if set.old.is_some() {
            table.continue_fixed_copy(draft, set, width as u64, 1)?;
        }
        Ok(true)
    }
}

impl Table {
    /// Looks for a value of the right width.
    #[inline(always)]
    pub(super) fn find_fixed(
        &self,
        space: &impl Space,
        set: &Set,
        value: &Sought<'_, FixedShape>,
    ) -> Result<Option<Member>> {
        let bytes = value.bytes;
        let width = value.bytes.len();
        let mut ordinal = Ordinal(0);
        let link = self.pairs.find(
            space,
            set,
            value.placing(),
            #[inline(always)]
            |at, entry| {
                ordinal = Ordinal(get_u32(entry, PLACE_AT));
                space.ensure(ordinal.0 < set.count, at, "a pair entry leads past its array")?;
                Ok(position_of(&space.read(set.value_at(ordinal, width), width)?, bytes).is_some())
            },
        )?;
        if link.is_some() {
            return Ok(Some((ordinal, link)));
        }
        let mut first = 0;
        for (at, len) in set.fixed_spans(u64::from(set.count.min(self.scanned)) * width as u64) {
            if len > 0 {
                if let Some(index) = position_of(&space.read(at, len as usize)?, bytes) {
                    return Ok(Some((Ordinal((first / width + index) as u32), None)));
                }
                first = len as usize;
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn start_fixed_copy(
        &self,
        draft: &mut Draft,
        set: &mut Set,
        bytes: u64,
        is_tight: bool,
    ) -> Result<()> {
        // At four values a write or more, a copy ends before the array can fill up.
        draft.ensure(set.old.is_none(), set.at, "an array is full while it is being copied")?;
        let from = set.at;
        match set.move_to(allocate_array(draft, bytes, is_tight)?) {
            Some(room) => set.old = Some(OldArray { room, from: 0, to: set.used }),
            None => draft.copy(from, set.at, set.used)?,
        }
        Ok(())
    }

    /// How many values one write copies.
    fn step_values(&self, width: u64) -> u64 {
        (self.context.copy_bytes / width).max(MIN_STEP_VALUES)
    }

    /// Does the share of a copy that falls to so many writes.
    #[inline(never)]
    fn continue_fixed_copy(
        &self,
        draft: &mut Draft,
        set: &mut Set,
        width: u64,
        writes: u64,
    ) -> Result<()> {
        if let Some(old) = &mut set.old {
            let end = old.to.min(set.used);
            old.to = end.saturating_sub((self.step_values(width) * width).saturating_mul(writes));
            draft.copy(old.room.at + old.to, set.at + old.to, end - old.to)?;
        }
        set.finish_copy(draft)
    }
}
