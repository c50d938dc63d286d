//! Reads a sorted set from either end. It keeps only positions, so skipping costs nothing.

use std::ops::Range;

use super::{Order, SortForm, Unpacked};
use crate::error::{Error, Result};

/// A reader unpacks few values at first, since it may be asked for no more, and then twice as many
/// each time. The most stay in the processor's nearest cache.
const MIN_STEP: u32 = 24;
const MAX_STEP: u32 = 2048;

/// Where a value is in a set, or would be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rank {
    /// How many values are less.
    pub position: u32,
    pub is_found: bool,
}

impl Rank {
    /// The position of the greatest value that is not above the one that was sought.
    #[inline(always)]
    pub fn floor(self) -> Option<u32> {
        (self.position + u32::from(self.is_found)).checked_sub(1)
    }
}

/// What a search of a set found.
pub struct Sought<Set> {
    pub rank: Rank,
    /// The run in which it ended, as a set of its own behind its first position. Reading on there
    /// spares a second descent.
    pub run: Option<(u32, Set)>,
}

impl<Set> From<Rank> for Sought<Set> {
    #[inline(always)]
    fn from(rank: Rank) -> Self {
        Self { rank, run: None }
    }
}

impl<Set> Sought<Set> {
    #[inline(always)]
    pub fn map<Other>(self, convert: impl FnOnce(Set) -> Other) -> Sought<Other> {
        Sought { rank: self.rank, run: self.run.map(|(start, set)| (start, convert(set))) }
    }
}

/// Where sorted sets lie: a live database's space, or a frozen file.
#[doc(hidden)]
pub trait SortedSets {
    /// A key's values, or a table's keys, until the next write to their table.
    type Set: Clone;

    fn set_len(set: &Self::Set) -> u32;
    fn seek_in_set(&self, set: &Self::Set, form: SortForm<'_>) -> Result<Sought<Self::Set>>;
    /// Appends the values at these positions, which the set has.
    fn unpack_set(&self, set: &Self::Set, positions: Range<u32>, out: &mut Unpacked) -> Result<()>;
    /// Sets the mark of each of the ascending `forms` that is in the set.
    fn mark_in_set(&self, set: &Self::Set, forms: &Unpacked, marks: &mut [bool]) -> Result<()>;
    /// For each of `forms` that some value is not above, sets its mark and appends the greatest such.
    fn floors_in_set(
        &self,
        set: &Self::Set,
        forms: &Unpacked,
        marks: &mut [bool],
        out: &mut Unpacked,
    ) -> Result<()> {
        for (form, mark) in forms.iter().zip(marks) {
            *mark = self.floor_in_set(set, form, out)?;
        }
        Ok(())
    }
    /// The same for one form. Says whether there was such a value.
    fn floor_in_set(
        &self,
        set: &Self::Set,
        form: SortForm<'_>,
        out: &mut Unpacked,
    ) -> Result<bool> {
        let Some(position) = self.seek_in_set(set, form)?.rank.floor() else { return Ok(false) };
        self.unpack_set(set, position..position + 1, out).map(|()| true)
    }
    /// The error for a value that is not of its type.
    fn malformed_set(&self, set: &Self::Set) -> Error;
}

/// The values of a set that have not been read yet.
pub struct Reader<Set> {
    set: Set,
    order: Order,
    left: Range<u32>,
    step: u32,
    /// The run in which the latest search ended.
    near: Option<(u32, Set)>,
    buffer: Option<Box<Buffer>>,
}

/// Some adjacent values, as they are stored.
struct Buffer {
    positions: Range<u32>,
    bytes: Vec<u8>,
    /// Where each ends, unless their width is fixed.
    ends: Vec<u32>,
}

impl Buffer {
    #[inline(always)]
    fn start_of(&self, position: u32, width: Option<usize>) -> usize {
        let index = (position - self.positions.start) as usize;
        match width {
            Some(width) => index * width,
            None => index.checked_sub(1).map_or(0, |previous| self.ends[previous] as usize),
        }
    }
}

impl<Set: Clone> Reader<Set> {
    #[inline(always)]
    pub fn new(set: Set, order: Order, len: u32) -> Self {
        Self { set, order, left: 0..len, step: MIN_STEP, near: None, buffer: None }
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

    #[inline(always)]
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

    /// Expects to read on where a search ended.
    #[inline(always)]
    pub fn expect(&mut self, sought: &Sought<Set>) {
        self.near.clone_from(&sought.run);
    }

    /// Unpacks the next step's values from one end.
    #[inline(always)]
    fn load<S: SortedSets<Set = Set>>(&mut self, sets: &S, from_back: bool) -> Result<Buffer> {
        let Range { start, end } = self.left;
        let step = self.step.min(end - start);
        self.step = MAX_STEP.min(2 * self.step);
        let mut positions = if from_back { end - step..end } else { start..start + step };
        let mut forms = Unpacked::with_capacity(self.order.domain(), positions.len() + 8);
        match self
            .near
            .take()
            .filter(|(first, run)| !from_back && start.wrapping_sub(*first) < S::set_len(run))
        {
            Some((first, run)) => {
                positions.end = positions.end.min(first.saturating_add(S::set_len(&run)));
                sets.unpack_set(&run, start - first..positions.end - first, &mut forms)?;
                // What is left of the step may be all that is wanted.
                self.step = if positions.len() < step as usize { step } else { self.step };
            }
            None => sets.unpack_set(&self.set, positions.clone(), &mut forms)?,
        }
        let (bytes, ends) =
            self.order.restore(forms).ok_or_else(|| sets.malformed_set(&self.set))?;
        Ok(Buffer { positions, bytes, ends })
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
        if !self.buffer.as_ref().is_some_and(|buffer| buffer.positions.contains(&position)) {
            self.move_buffer(sets, from_back)?;
        }
        match from_back {
            true => self.left.end -= 1,
            false => self.left.start += 1,
        }
        let width = self.order.width();
        Ok(self.buffer.as_ref().map(|buffer| {
            &buffer.bytes[buffer.start_of(position, width)..buffer.start_of(position + 1, width)]
        }))
    }

    #[inline(never)]
    fn move_buffer(&mut self, sets: &impl SortedSets<Set = Set>, from_back: bool) -> Result<()> {
        let Range { start, end } = self.left;
        // Taking from both ends in turn must not unpack ever more for each value.
        let is_adjacent =
            |buffer: &Buffer| buffer.positions.end == start || buffer.positions.start == end;
        if !self.buffer.as_deref().is_none_or(is_adjacent) {
            self.step = MIN_STEP;
        }
        let buffer = self.load(sets, from_back);
        self.buffer = Some(Box::new(buffer.inspect_err(|_| self.left = end..end)?));
        Ok(())
    }

    /// Some whole fixed-width values side by side, or else one value.
    #[inline]
    pub fn next_chunk(&mut self, sets: &impl SortedSets<Set = Set>) -> Result<Option<Vec<u8>>> {
        if self.order.width().is_none() || self.left.is_empty() {
            return Ok(self.next(sets, false)?.map(<[u8]>::to_vec));
        }
        let end = self.left.end;
        let buffer = self.load(sets, false).inspect_err(|_| self.left = end..end)?;
        self.left.start = buffer.positions.end;
        Ok(Some(buffer.bytes))
    }
}
