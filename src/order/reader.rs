//! Reads a sorted set from either end. It keeps only positions, so skipping costs nothing.

use std::ops::Range;

use super::{Order, SortForm, Unpacked};
use crate::error::{Error, Result};

/// A reader unpacks few values at first, since it may be asked for no more, and then twice as many
/// each time. The most stay in the processor's nearest cache.
const MIN_STEP: u32 = 32;
const MAX_STEP: u32 = 2048;

/// Where a value is in a set, or would be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rank {
    /// How many values are less.
    pub position: u32,
    pub is_found: bool,
}

/// Where sorted sets lie: a live database's space, or a frozen file.
#[doc(hidden)]
pub trait SortedSets {
    /// A key's values, or a table's keys, until the next write to their table.
    type Set: Copy;

    fn set_len(set: &Self::Set) -> u32;
    fn rank_in_set(&self, set: &Self::Set, form: SortForm<'_>) -> Result<Rank>;
    /// Appends the values at these positions, which the set has.
    fn unpack_set(&self, set: &Self::Set, positions: Range<u32>, out: &mut Unpacked) -> Result<()>;
    /// Sets the mark of each of the ascending `forms` that is in the set.
    fn mark_in_set(&self, set: &Self::Set, forms: &Unpacked, marks: &mut [bool]) -> Result<()>;
    /// The error for a value that is not of its type.
    fn malformed_set(&self, set: &Self::Set) -> Error;
}

/// The values of a set that have not been read yet.
pub struct Reader<Set> {
    set: Set,
    order: Order,
    left: Range<u32>,
    step: u32,
    window: Option<Box<Window>>,
}

/// Some adjacent values, as they are stored.
struct Window {
    positions: Range<u32>,
    bytes: Vec<u8>,
    /// Where each ends, unless their width is fixed.
    ends: Vec<u32>,
}

impl Window {
    #[inline(always)]
    fn start_of(&self, position: u32, width: Option<usize>) -> usize {
        let index = (position - self.positions.start) as usize;
        match width {
            Some(width) => index * width,
            None => index.checked_sub(1).map_or(0, |previous| self.ends[previous] as usize),
        }
    }
}

impl<Set: Copy> Reader<Set> {
    #[inline(always)]
    pub fn new(set: Set, order: Order, len: u32) -> Self {
        Self { set, order, left: 0..len, step: MIN_STEP, window: None }
    }

    /// A reader that is likely to be read to its end.
    #[inline(always)]
    pub fn of_all(set: Set, order: Order, len: u32) -> Self {
        Self { step: MAX_STEP, ..Self::new(set, order, len) }
    }

    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.left.len() as u64
    }

    pub fn set(&self) -> &Set {
        &self.set
    }

    #[inline(always)]
    pub fn order(&self) -> &Order {
        &self.order
    }

    /// The positions that are left.
    #[inline(always)]
    pub fn left(&self) -> Range<u32> {
        self.left.clone()
    }

    /// Leaves out what lies outside `positions`.
    #[inline]
    pub fn narrow(&mut self, positions: Range<u32>) {
        let start = positions.start.clamp(self.left.start, self.left.end);
        self.left = start..positions.end.clamp(start, self.left.end);
        self.step = MIN_STEP;
    }

    #[inline(always)]
    fn next_step(&mut self) -> u32 {
        let step = self.step.min(self.left.len() as u32);
        self.step = MAX_STEP.min(2 * self.step);
        step
    }

    #[inline(always)]
    fn load(&self, sets: &impl SortedSets<Set = Set>, positions: Range<u32>) -> Result<Window> {
        let mut forms = Unpacked::with_capacity(self.order.domain(), positions.len() + 8);
        sets.unpack_set(&self.set, positions.clone(), &mut forms)?;
        let (bytes, ends) =
            self.order.restore(forms).ok_or_else(|| sets.malformed_set(&self.set))?;
        Ok(Window { positions, bytes, ends })
    }

    /// The stored bytes of the first value that is left or, `from_back`, of the last.
    #[inline(always)]
    pub fn next(
        &mut self,
        sets: &impl SortedSets<Set = Set>,
        from_back: bool,
    ) -> Result<Option<&[u8]>> {
        if self.left.is_empty() {
            return Ok(None);
        }
        let position = if from_back { self.left.end - 1 } else { self.left.start };
        if !self.window.as_ref().is_some_and(|window| window.positions.contains(&position)) {
            self.move_window(sets, from_back)?;
        }
        match from_back {
            true => self.left.end -= 1,
            false => self.left.start += 1,
        }
        let width = self.order.width();
        Ok(self.window.as_ref().map(|window| {
            &window.bytes[window.start_of(position, width)..window.start_of(position + 1, width)]
        }))
    }

    #[inline(never)]
    fn move_window(&mut self, sets: &impl SortedSets<Set = Set>, from_back: bool) -> Result<()> {
        let Range { start, end } = self.left;
        // Taking from both ends in turn must not unpack ever more for each value.
        let is_adjacent =
            |window: &Window| window.positions.end == start || window.positions.start == end;
        if !self.window.as_deref().is_none_or(is_adjacent) {
            self.step = MIN_STEP;
        }
        let step = self.next_step();
        let window = self.load(sets, if from_back { end - step..end } else { start..start + step });
        self.window = Some(Box::new(window.inspect_err(|_| self.left = end..end)?));
        Ok(())
    }

    /// Some whole fixed-width values side by side, or else one value.
    #[inline]
    pub fn next_chunk(&mut self, sets: &impl SortedSets<Set = Set>) -> Result<Option<Vec<u8>>> {
        if self.order.width().is_none() || self.left.is_empty() {
            return Ok(self.next(sets, false)?.map(<[u8]>::to_vec));
        }
        let Range { start, end } = self.left;
        self.left.start += self.next_step();
        let window = self.load(sets, start..self.left.start).inspect_err(|_| self.left = end..end);
        Ok(Some(window?.bytes))
    }
}
