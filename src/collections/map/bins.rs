//! The first level of a backyard map.
//!
//! A bin is a dense array of up to 252 entries. Large bins fill evenly, so few entries overflow. To
//! keep the work independent of that size, each bin has a small index of its own: the hash picks one
//! of its lines, and one vector comparison of the line's tags gives the place in the array.

use crate::collections::mixing::reduce;
use crate::simd::match_bytes;

const ENTRIES_PER_BIN: usize = 240;
const LINES_PER_BIN: usize = 12;
/// The last of a line's 32 lanes describes its overflowed entries: the place counts them, and the
/// tag is a Bloom filter of their hashes.
const LANES: usize = 31;
const UNUSED: u8 = 0;

/// One cache line of a bin's index.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Line {
    tags: [u8; LANES + 1],
    places: [u8; LANES + 1],
}

impl Line {
    #[inline]
    fn lanes_with(&self, tag: u8) -> u32 {
        match_bytes(&self.tags, tag) as u32 & ((1 << LANES) - 1)
    }
}

#[inline]
fn tag(hash: u64) -> u8 {
    (hash as u8).max(UNUSED + 1)
}

#[inline]
fn overflow_bit(hash: u64) -> u8 {
    1 << (hash >> 8 & 7)
}

/// Where an entry is.
#[derive(Clone, Copy)]
pub(super) struct Place {
    line: usize,
    lane: usize,
    index: usize,
}

pub(super) struct Bins<T> {
    lines: Vec<Line>,
    pub entries: Vec<Vec<T>>,
    bin_len: usize,
}

impl<T> Bins<T> {
    /// Bins with 5% more slots than `capacity`. With a capacity of zero every entry overflows.
    pub fn new(capacity: usize) -> Self {
        let count = capacity.div_ceil(ENTRIES_PER_BIN);
        let mean = capacity.div_ceil(count.max(1));
        let bin_len = mean + mean.div_ceil(20);
        Self {
            lines: vec![Line::default(); count * LINES_PER_BIN],
            entries: (0..count).map(|_| Vec::with_capacity(bin_len)).collect(),
            bin_len,
        }
    }

    /// A bound on the entries that find no room: 2.3 a bin on average, plus six deviations.
    pub fn overflow_bound(&self) -> usize {
        let count = self.entries.len();
        count * 23 / 10 + 28 * count.isqrt()
    }

    pub fn slots(&self) -> usize {
        self.entries.len() * self.bin_len
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.lines[..])
            + size_of_val(&self.entries[..])
            + self.slots() * size_of::<T>()
    }

    #[inline]
    fn line_of(&self, hash: u64) -> usize {
        reduce(hash, self.lines.len())
    }

    #[inline]
    pub fn find(&self, hash: u64, is_wanted: impl Fn(&T) -> bool) -> Option<(Place, &T)> {
        let line = self.line_of(hash);
        let lanes = self.lines.get(line)?;
        let bin = &self.entries[line / LINES_PER_BIN][..];
        let mut matches = lanes.lanes_with(tag(hash));
        while matches != 0 {
            let lane = matches.trailing_zeros() as usize;
            let index = usize::from(lanes.places[lane]);
            if let Some(entry) = bin.get(index).filter(|entry| is_wanted(entry)) {
                return Some((Place { line, lane, index }, entry));
            }
            matches &= matches - 1;
        }
        None
    }

    /// Answers a lookup that the first matching tag decides, as most are, in few instructions.
    #[inline]
    pub fn find_quickly(&self, hash: u64, is_wanted: impl Fn(&T) -> bool) -> Option<Option<&T>> {
        let line = self.line_of(hash);
        let lanes = self.lines.get(line)?;
        let matches = lanes.lanes_with(tag(hash));
        if matches == 0 {
            return (lanes.tags[LANES] & overflow_bit(hash) == 0).then_some(None);
        }
        let index = lanes.places[matches.trailing_zeros() as usize];
        let entry = self.entries.get(line / LINES_PER_BIN)?.get(usize::from(index))?;
        is_wanted(entry).then_some(Some(entry))
    }

    pub fn get_mut(&mut self, place: Place) -> &mut T {
        &mut self.entries[place.line / LINES_PER_BIN][place.index]
    }

    /// Stores the entry, or gives it back if its bin or its line is full.
    #[inline]
    pub fn insert(&mut self, hash: u64, entry: T) -> Option<T> {
        let line = self.line_of(hash);
        let Some(lanes) = self.lines.get_mut(line) else {
            return Some(entry);
        };
        let bin = &mut self.entries[line / LINES_PER_BIN];
        let lane = lanes.lanes_with(UNUSED).trailing_zeros() as usize;
        if lane >= LANES || bin.len() == self.bin_len {
            return Some(entry);
        }
        lanes.tags[lane] = tag(hash);
        lanes.places[lane] = bin.len() as u8;
        bin.push(entry);
        None
    }

    /// Removes an entry and fills the hole with the bin's last.
    pub fn remove(&mut self, place: Place, hash_of: impl Fn(&T) -> u64) -> T {
        let bin = place.line / LINES_PER_BIN;
        let last = self.entries[bin].len() - 1;
        if place.index != last {
            let hash = hash_of(&self.entries[bin][last]);
            let line = self.line_of(hash);
            let lanes = &mut self.lines[line];
            let moved = lanes.lanes_with(tag(hash)) & match_bytes(&lanes.places, last as u8) as u32;
            // No lane matches if the key's hash has changed, which is the caller's logic error.
            if let Some(moved) = lanes.places.get_mut(moved.trailing_zeros() as usize) {
                *moved = place.index as u8;
            }
        }
        self.lines[place.line].tags[place.lane] = UNUSED;
        self.entries[bin].swap_remove(place.index)
    }

    /// Whether an entry with this hash can be outside the bins.
    #[inline]
    pub fn may_have_overflowed(&self, hash: u64) -> bool {
        self.lines
            .get(self.line_of(hash))
            .is_none_or(|line| line.tags[LANES] & overflow_bit(hash) != 0)
    }

    /// Records that an entry went outside the bins (1) or is there no longer (-1).
    pub fn count_overflow(&mut self, hash: u64, change: i8) {
        let line = self.line_of(hash);
        let Some(Line { tags, places }) = self.lines.get_mut(line) else {
            return;
        };
        // A count that reached the top has lost track, so it stays there.
        if places[LANES] != u8::MAX {
            places[LANES] = places[LANES].saturating_add_signed(change);
        }
        tags[LANES] = if places[LANES] == 0 { 0 } else { tags[LANES] | overflow_bit(hash) };
    }

    pub fn clear(&mut self) {
        self.lines.fill(Line::default());
        self.entries.iter_mut().for_each(Vec::clear);
    }
}

// A derived clone would drop the bins' spare room, and later inserts would allocate.
impl<T: Clone> Clone for Bins<T> {
    fn clone(&self) -> Self {
        let clone_bin = |bin: &Vec<T>| {
            let mut copy = Vec::with_capacity(self.bin_len);
            copy.extend_from_slice(bin);
            copy
        };
        Self {
            lines: self.lines.clone(),
            entries: self.entries.iter().map(clone_bin).collect(),
            bin_len: self.bin_len,
        }
    }
}
