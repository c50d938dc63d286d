//! Sets of fixed-width values: a dense array, in which the last value fills a removed one's place.
//!
//! While the array is copied, the values below the crossover are in the old one and the others in
//! the new one, each at its ordinal. Every write moves the crossover down.

use super::Table;
use super::pairs::{FixedShape, PLACE_AT, Pairs};
use super::set::{OldArray, Set};
use crate::alloc::SizeClass;
use crate::bytes::{array_at, get_u32};
use crate::dictionary::{Found, Probe};
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

/// A value's number within its array.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ordinal(pub u32);

/// A value that is in a set, and its pair entry unless it is among the scanned ones.
pub(super) type Member = (Ordinal, Option<Found>);

impl Set {
    #[inline(always)]
    pub(super) fn value_at(&self, ordinal: Ordinal, width: usize) -> Offset {
        let position = u64::from(ordinal.0) * width as u64;
        match self.old {
            Some(old) if position < old.to => old.block.at + position,
            _ => self.at + position,
        }
    }

    /// Where the array's first `len` bytes are: some in the old array, the rest in the new.
    #[inline(always)]
    pub(super) fn fixed_spans(&self, len: u64) -> [(Offset, u64); 2] {
        let (old_at, crossover) =
            self.old.map_or((Offset::NONE, 0), |old| (old.block.at, old.to.min(len)));
        [(old_at, crossover), (self.at + crossover, len - crossover)]
    }
}

#[inline(always)]
fn position_of(values: &[u8], value: &[u8]) -> Option<usize> {
    #[inline(always)]
    fn among<const WIDTH: usize>(values: &[u8], value: &[u8]) -> Option<usize> {
        let (values, value) = (values.as_chunks::<WIDTH>().0, array_at::<WIDTH>(value, 0));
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

impl Table {
    /// Looks for a value of the right width. Also returns the probe for it, if it made one.
    #[inline(always)]
    pub(super) fn find_fixed(
        &self,
        space: &impl Space,
        set: &Set,
        value: &[u8],
        hash: u64,
    ) -> Result<(Option<Member>, Option<Probe<FixedShape>>)> {
        let probe = self.pairs.probe(space, set, hash)?.inspect(|probe| probe.prefetch(space));
        let mut first = 0;
        for (at, len) in
            set.fixed_spans(u64::from(set.count.min(self.scanned)) * value.len() as u64)
        {
            if len > 0 {
                if let Some(index) = position_of(&space.read(at, len as usize)?, value) {
                    return Ok((
                        Some((Ordinal((first / value.len() + index) as u32), None)),
                        probe,
                    ));
                }
                first = len as usize;
            }
        }
        let Some(its_probe) = &probe else {
            return Ok((None, None));
        };
        let found = self.pairs.entries.find(space, its_probe, |at, entry| {
            let ordinal = Ordinal(get_u32(entry, PLACE_AT));
            space.ensure(ordinal.0 < set.count, at, "a pair entry leads past its array")?;
            Ok(position_of(&space.read(set.value_at(ordinal, value.len()), value.len())?, value)
                .is_some())
        })?;
        Ok((found.map(|(found, entry)| (Ordinal(get_u32(entry, PLACE_AT)), Some(found))), probe))
    }

    #[inline(always)]
    pub(super) fn add_fixed(
        &mut self,
        draft: &mut Draft,
        set: &mut Set,
        value: &[u8],
        hash: u64,
    ) -> Result<bool> {
        let width = value.len() as u64;
        draft.prefetch(set.at + set.used);
        let (None, probe) = self.find_fixed(draft, set, value, hash)? else {
            return Ok(false);
        };
        set.check_room_for_one_more()?;
        if set.used + width > set.capacity {
            self.start_fixed_copy(draft, set, SizeClass::fitting(set.used + width))?;
        }
        write_value(draft, set.at + set.used, value)?;
        if set.count >= self.scanned {
            self.pairs.link(draft, set, (hash, probe), set.count.into())?;
        }
        (set.count, set.used, set.live) = (set.count + 1, set.used + width, set.used + width);
        if set.old.is_some() {
            self.continue_fixed_copy(draft, set, width)?;
        }
        Ok(true)
    }

    #[inline(always)]
    pub(super) fn remove_fixed(
        &mut self,
        draft: &mut Draft,
        set: &mut Set,
        value: &[u8],
        hash: u64,
    ) -> Result<bool> {
        let (width, last) = (value.len(), Ordinal(set.count.saturating_sub(1)));
        let last_at = set.value_at(last, width);
        // The last value's entry is going to change, so its bin loads beside that of `value`.
        let mut last_probe = None;
        if last.0 >= self.scanned {
            let last_hash = self.context.hasher.hash(&draft.read(last_at, width)?);
            last_probe = self
                .pairs
                .probe::<FixedShape>(draft, set, last_hash)?
                .inspect(|probe| probe.prefetch(draft));
        }
        let (Some((ordinal, entry)), probe) = self.find_fixed(draft, set, value, hash)? else {
            return Ok(false);
        };
        if let Some(entry) = probe.as_ref().zip(entry) {
            self.pairs.unlink(draft, set, entry)?;
        }
        if ordinal != last {
            draft.copy(last_at, set.value_at(ordinal, width), width as u64)?;
            if last.0 >= self.scanned {
                let (probe, found) = self.pairs.entry_of(draft, last_probe, last.0.into(), set)?;
                match ordinal.0 < self.scanned {
                    true => self.pairs.unlink(draft, set, (&probe, found))?,
                    false => Pairs::set_place::<FixedShape>(draft, found, ordinal.0.into())?,
                }
            }
        }
        let used = u64::from(last.0) * width as u64;
        (set.count, set.used, set.live) = (last.0, used, used);
        if let Some(block) = set.block()
            && set.old.is_none()
            && (1..=set.capacity / 4).contains(&used)
            && block.class > SizeClass::MIN
        {
            self.start_fixed_copy(draft, set, block.class.halved())?;
        }
        if set.old.is_some() {
            self.continue_fixed_copy(draft, set, width as u64)?;
        }
        Ok(true)
    }

    #[inline(never)]
    fn start_fixed_copy(&self, draft: &mut Draft, set: &mut Set, class: SizeClass) -> Result<()> {
        // At two values a write or more, a copy ends long before the next is due.
        draft.ensure(set.old.is_none(), set.at, "an array is full while it is being copied")?;
        let from = set.at;
        match set.move_to(draft, class)? {
            Some(block) => set.old = Some(OldArray { block, from: 0, to: set.used }),
            None => draft.copy(from, set.at, set.used)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn continue_fixed_copy(&self, draft: &mut Draft, set: &mut Set, width: u64) -> Result<()> {
        if let Some(old) = &mut set.old {
            let end = old.to.min(set.used);
            old.to = end.saturating_sub((self.context.copy_bytes / width).max(2) * width);
            draft.copy(old.block.at + old.to, set.at + old.to, end - old.to)?;
        }
        set.finish_copy(draft)
    }
}
