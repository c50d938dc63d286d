//! Which bin an entry belongs in, for any number of bins, in a fixed number of steps.
//!
//! The table grows by partial expansions. At level `L` it has `2^L` groups of 4 to 8 bins; member
//! `m` of group `g` is row `m * 2^L + g`. The groups gain a member in turn, and each entry of the
//! group moves to the new member with probability one over the new number of members. When all have
//! 8, they are read as `2^(L+1)` groups of 4, and nothing moves.
//!
//! Replaying that history would take a step per level. But a move at level `i` rewrites only bits
//! `i` to `i + 2` of the row, so all finished levels are applied at once, as bit operations.
//!
//! Several such tables, the *columns*, are interleaved, so that a reserved table can have any size
//! and still be evenly loaded.

use super::hash::{Signature, fold};

pub(super) const MIN_ROWS: u64 = 4;
pub(super) const MAX_COLUMNS: u64 = 63;
/// An entry has random bits for 30 levels.
pub(super) const MAX_ROWS: u64 = 1 << 31;

/// A table has so many *regions*. An entry's region is the same whatever the table's size.
pub(crate) const REGIONS: usize = 256;
/// A region consists of ranges of `2^REGION_SHIFT` rows.
const REGION_SHIFT: u32 = 3;

impl Signature {
    /// Growth never changes a row's lower bits, so some of those are the region. They are reversed,
    /// so that the regions which a small table does not yet tell apart are neighbours.
    #[inline(always)]
    pub(crate) fn region(self) -> usize {
        let row = Draws::new(self.spread()).start(((REGIONS as u64) << REGION_SHIFT) - 1);
        ((row >> REGION_SHIFT) as u8).reverse_bits().into()
    }
}

/// Bin `b` is row `b / columns` of column `b % columns`. The default has no bins.
#[derive(Clone, Copy, Default, Debug, PartialEq)]
pub(super) struct Grid {
    columns: u64,
    bins: u64,
    /// How many of the last members of the newest bin's group still keep its entries.
    pub pending: u64,
    // The rest follows from the first two.
    level: u32,
    /// The members that every group has, less 4.
    added_members: usize,
    /// The groups below this one, counted across the columns, have one member more.
    next_group: u64,
}

impl Grid {
    /// There are 1 to `MAX_COLUMNS` columns, of `MIN_ROWS` to `MAX_ROWS` rows.
    pub fn new(columns: u64, bins: u64) -> Self {
        let rows = bins / columns;
        let level = (rows | MIN_ROWS).ilog2() - 2;
        let members = rows >> level;
        let added_members = members as usize % 4;
        let next_group = bins - (members << level) * columns;
        Self { columns, bins, pending: 0, level, added_members, next_group }
    }

    #[inline(always)]
    pub fn columns(&self) -> u64 {
        self.columns
    }

    #[inline(always)]
    pub fn bins(&self) -> u64 {
        self.bins
    }

    pub fn can_grow(&self) -> bool {
        self.bins < MAX_ROWS * self.columns
    }

    #[inline(always)]
    pub fn can_shrink(&self) -> bool {
        self.bins > MIN_ROWS * self.columns
    }

    #[inline(always)]
    pub fn bin(&self, spread: u64) -> u64 {
        match self.final_bin(spread) {
            bin if bin + 1 == self.bins => self.newest_or_source(spread),
            bin => bin,
        }
    }

    /// The bin when nothing is pending.
    #[inline(always)]
    fn final_bin(&self, spread: u64) -> u64 {
        // A table that has only ever grown has one column, and is spared three multiplications.
        if self.columns == 1 {
            return self.row(spread, |group| group);
        }
        let column = ((spread & 0xffff) * self.columns) >> 16;
        self.row(spread, |group| group * self.columns + column) * self.columns + column
    }

    /// `counted` numbers a group of the entry's column across the columns.
    #[inline(always)]
    fn row(&self, spread: u64, counted: impl Fn(u64) -> u64) -> u64 {
        let draws = Draws::new(spread);
        let below = (1 << self.level) - 1;
        let start = draws.start(below);
        let group = start & below;
        let added = self.added_members + usize::from(counted(group) < self.next_group);
        let member = u64::from(LAST_STOP[draws.stops(self.level)][added % 8]);
        std::hint::select_unpredictable(member == 0, start, member << self.level | group)
    }

    #[cold]
    #[inline(never)]
    fn newest_or_source(&self, spread: u64) -> u64 {
        if self.pending == 0 {
            return self.bins - 1;
        }
        let source = self.without_newest().final_bin(spread);
        if source < self.next_source() { self.bins - 1 } else { source }
    }

    fn without_newest(&self) -> Self {
        Self::new(self.columns, self.bins - 1)
    }

    /// How many bins give entries to the newest bin.
    pub fn sources(&self) -> u64 {
        if self.can_shrink() { MIN_ROWS + self.without_newest().added_members as u64 } else { 0 }
    }

    /// The first source that is still pending.
    pub fn next_source(&self) -> u64 {
        self.bins - 1 - (self.pending << self.without_newest().level) * self.columns
    }

    /// Tells which entries of the newest bin's sources belong in it, in half the steps of `bin`.
    pub fn goes_to_newest(&self) -> impl Fn(u64) -> bool + use<> {
        let Self { level, added_members, .. } = self.without_newest();
        let added = (added_members + 1) % 8;
        let newest = MIN_ROWS as u8 + added_members as u8;
        move |spread| LAST_STOP[Draws::new(spread).stops(level)][added] == newest
    }

    /// Adds a bin that nothing belongs in yet.
    pub fn push(&mut self) {
        *self = Self::new(self.columns, self.bins + 1);
        self.pending = self.sources();
    }

    /// Drops the newest bin, which nothing belongs in any more.
    pub fn pop(&mut self) {
        *self = self.without_newest();
    }
}

/// An entry's random choices. Bit `i` of the first three says whether the entry moves at level `i`,
/// and the member, less 4, where it then ends.
struct Draws {
    moves: u64,
    end_low: u64,
    end_high: u64,
    /// The row before any growth, in the low two bits.
    first_row: u64,
    chance: u8,
}

impl Draws {
    #[inline(always)]
    fn new(spread: u64) -> Self {
        let first = fold(spread, 0xa409_3822_299f_31d1);
        let second = fold(spread, 0x082e_fa98_ec4e_6c89);
        Self {
            moves: first,
            end_low: first >> 32,
            end_high: second,
            first_row: second >> 30,
            chance: (second >> 32) as u8,
        }
    }

    /// The row when all levels below the one with this mask are finished.
    #[inline(always)]
    fn start(&self, below: u64) -> u64 {
        let moved = self.moves & below;
        let untouched = !moved & !(moved << 1);
        (moved & self.end_low)
            | (!moved & ((moved & self.end_high) << 1))
            | (untouched & ((moved << 2) | (self.first_row & 3)))
    }

    /// The entry's way through one level: two bits for its end, one for whether it moves at all,
    /// and three for whether it stops at members 4, 5 and 6 if those come before its end.
    #[inline(always)]
    fn stops(&self, level: u32) -> usize {
        let bit = |word: u64| (word >> level & 1) as usize;
        bit(self.end_low)
            | bit(self.end_high) << 1
            | bit(self.moves) << 2
            | usize::from(EARLIER_STOPS[usize::from(self.chance)])
    }
}

/// Makes three bits of a random byte that are set one time in five, six and seven.
static EARLIER_STOPS: [u8; 256] = {
    let shares = [146, 37, 29, 7, 25, 6, 5, 1];
    let mut table = [0; 256];
    let mut byte = 0;
    let mut bits = 0;
    let mut left = shares[0];
    while byte < 256 {
        if left == 0 {
            bits += 1;
            left = shares[bits];
        }
        table[byte] = (bits as u8) << 3;
        byte += 1;
        left -= 1;
    }
    table
};

/// For an entry's stops, and the number of members added to its group: the last one that it has
/// reached, or zero. Any byte is an index, which spares a check.
static LAST_STOP: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut index = 0;
    while index < 5 * 64 {
        let added = index / 64;
        let stops = index % 64;
        let end = 1 << (stops & 3);
        let moves = stops >> 2 & 1;
        let earlier = stops >> 3;
        let reached = (moves * (end | earlier & (end - 1))) & ((1 << added) - 1);
        table[stops][added] = if reached == 0 { 0 } else { MIN_ROWS as u8 + reached.ilog2() as u8 };
        index += 1;
    }
    table
};

#[cfg(test)]
mod tests {
    use super::*;

    fn spreads(count: usize) -> Vec<u64> {
        let mut rng = fastrand::Rng::with_seed(7);
        (0..count).map(|_| Signature::new(rng.u64(..), 4).spread()).collect()
    }

    #[test]
    fn a_step_moves_entries_only_from_its_source_to_the_newest_bin() {
        let spreads = spreads(2000);
        for columns in [1, 3] {
            let mut grid = Grid::new(columns, columns * MIN_ROWS);
            let mut bins: Vec<_> = spreads.iter().map(|&spread| grid.bin(spread)).collect();
            while grid.bins() < 300 {
                let source = (grid.pending > 0).then(|| grid.next_source());
                match source {
                    Some(_) => grid.pending -= 1,
                    None => grid.push(),
                }
                for (bin, &spread) in bins.iter_mut().zip(&spreads) {
                    let old = std::mem::replace(bin, grid.bin(spread));
                    assert_eq!(old != *bin, Some(old) == source && grid.goes_to_newest()(spread));
                    assert!(old == *bin || (Some(old), *bin + 1) == (source, grid.bins()));
                }
            }
        }
    }

    #[test]
    fn a_bin_of_a_large_table_lies_in_one_region() {
        let mut rng = fastrand::Rng::with_seed(7);
        for (columns, rows) in [(1, 32_768), (1, 50_001), (3, 1 << 17)] {
            let grid = Grid::new(columns, columns * rows);
            for signature in (0..10_000).map(|_| Signature::new(rng.u64(..), 5)) {
                let row = grid.bin(signature.spread()) / columns;
                assert_eq!(((row >> REGION_SHIFT) as u8).reverse_bits(), signature.region() as u8);
            }
        }
    }

    #[test]
    fn bins_are_evenly_loaded_between_expansions() {
        let spreads = spreads(400_000);
        for (columns, rows) in
            [(1, 4), (1, 5 << 10), (1, 6 << 10), (1, 7 << 10), (1, 8 << 10), (37, 256)]
        {
            let grid = Grid::new(columns, columns * rows);
            let mut loads = vec![0.0; grid.bins() as usize];
            spreads.iter().for_each(|&spread| loads[grid.bin(spread) as usize] += 1.0);
            let bins = loads.len() as f64;
            let mean = spreads.len() as f64 / loads.len() as f64;
            let chi_square: f64 =
                loads.iter().map(|load| (load - mean) * (load - mean) / mean).sum();
            assert!(chi_square < bins + 5.0 * (2.0 * bins).sqrt(), "{grid:?}: {chi_square}");
        }
    }
}
