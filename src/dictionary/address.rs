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

use super::hash::fold;

pub(super) const MIN_ROWS: u64 = 4;
pub(super) const MAX_COLUMNS: u64 = 63;
/// An entry has random bits for 30 levels.
pub(super) const MAX_ROWS: u64 = 1 << 31;

#[derive(Clone, Copy, Default, Debug, PartialEq)]
pub(super) struct Extent {
    pub columns: u64,
    /// The rows that every column has.
    pub rows: u64,
    /// How many columns have one row more.
    pub longer_columns: u64,
    /// How many of the last members of the newest bin's group still keep its entries.
    pub pending: u64,
}

impl Extent {
    #[inline(always)]
    pub fn bins(&self) -> u64 {
        self.rows * self.columns + self.longer_columns
    }

    #[inline(always)]
    pub fn bin(&self, spread: u64) -> u64 {
        let column = ((spread & 0xffff) * self.columns) >> 16;
        let rows = self.rows + u64::from(column < self.longer_columns);
        let bin = row(spread, rows) * self.columns + column;
        if self.pending > 0 && bin + 1 == self.bins() {
            return self.bin_during_expansion(spread, rows - 1, column);
        }
        bin
    }

    #[inline(never)]
    fn bin_during_expansion(&self, spread: u64, newest_row: u64, column: u64) -> u64 {
        let (before, level) = (row(spread, newest_row), level(newest_row));
        let has_moved = (before >> level) + self.pending < newest_row >> level;
        (if has_moved { newest_row } else { before }) * self.columns + column
    }

    /// The newest bin's row and column.
    fn newest(&self) -> (u64, u64) {
        match self.longer_columns {
            0 => (self.rows - 1, self.columns - 1),
            longer => (self.rows, longer - 1),
        }
    }

    /// How many bins give entries to the newest bin.
    pub fn sources(&self) -> u64 {
        let (row, _) = self.newest();
        if row < MIN_ROWS { 0 } else { row >> level(row) }
    }

    /// The first source that is still pending.
    pub fn next_source(&self) -> u64 {
        let (row, column) = self.newest();
        (row - (self.pending << level(row))) * self.columns + column
    }

    /// Tells which entries of the newest bin's sources belong in it, in half the steps of `bin`.
    pub fn goes_to_newest(&self) -> impl Fn(u64) -> bool + use<> {
        let (row, _) = self.newest();
        let (level, member) = (level(row), row >> level(row));
        move |spread| Draws::new(spread).stops(level) << MIN_ROWS >> member & 1 == 1
    }

    /// Adds a bin that nothing belongs in yet.
    pub fn push(&mut self) {
        self.set_bins(self.bins() + 1);
        self.pending = self.sources();
    }

    /// Drops the newest bin, which nothing belongs in any more.
    pub fn pop(&mut self) {
        self.set_bins(self.bins() - 1);
        self.pending = 0;
    }

    pub fn set_bins(&mut self, bins: u64) {
        (self.rows, self.longer_columns) = (bins / self.columns, bins % self.columns);
    }
}

#[inline(always)]
fn level(rows: u64) -> u32 {
    (rows | MIN_ROWS).ilog2() - 2
}

/// An entry's random choices. Bit `i` of the first three says whether the entry moves at level `i`,
/// and the member, less 4, where it then ends.
struct Draws {
    moves: u64,
    end_low: u64,
    end_high: u64,
    /// Two bits for the row before any growth, then a byte for each earlier stop within a level.
    rest: u64,
}

impl Draws {
    #[inline(always)]
    fn new(spread: u64) -> Self {
        let first = fold(spread, 0xa409_3822_299f_31d1);
        let second = fold(spread, 0x082e_fa98_ec4e_6c89);
        Self { moves: first, end_low: first >> 32, end_high: second, rest: second >> 30 }
    }

    /// The row when all levels below the one with this mask are finished.
    #[inline(always)]
    fn start(&self, below: u64) -> u64 {
        let moved = self.moves & below;
        let untouched = !moved & !(moved << 1);
        (moved & self.end_low)
            | (!moved & ((moved & self.end_high) << 1))
            | (untouched & ((moved << 2) | (self.rest & 3)))
    }

    /// Bit `k` says that, within this level, the entry moves to member `4 + k`.
    #[inline(always)]
    fn stops(&self, level: u32) -> u64 {
        let end = (self.end_low >> level & 1) | (self.end_high >> level & 1) << 1;
        // One in five, six and seven.
        let chance = |shift: u32, in_256: u8| u64::from(((self.rest >> shift) as u8) < in_256);
        let earlier = chance(2, 51) | chance(10, 43) << 1 | chance(18, 37) << 2;
        (self.moves >> level & 1) * (1 << end | (earlier & ((1 << end) - 1)))
    }
}

/// The row, in a column of `rows`.
#[inline(always)]
fn row(spread: u64, rows: u64) -> u64 {
    let (draws, level) = (Draws::new(spread), level(rows));
    let below = (1 << level) - 1;
    let start = draws.start(below);
    let group = start & below;
    let members = (rows >> level) + u64::from(group < rows & below);
    let made = draws.stops(level) & ((1 << (members & 15).saturating_sub(MIN_ROWS)) - 1);
    // The highest set bit of each number below 16, in two bits each.
    let last_stop = MIN_ROWS + (0xffff_aa50 >> (2 * made) & 3);
    std::hint::select_unpredictable(made == 0, start, last_stop << level | group)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dictionary::Signature;

    fn spreads(count: usize) -> Vec<u64> {
        let mut rng = fastrand::Rng::with_seed(7);
        (0..count).map(|_| Signature::new(rng.u64(..), 4).spread()).collect()
    }

    #[test]
    fn a_step_moves_entries_only_from_its_source_to_the_newest_bin() {
        let spreads = spreads(2000);
        for columns in [1, 3] {
            let mut extent = Extent { columns, rows: MIN_ROWS, ..Extent::default() };
            let mut bins: Vec<_> = spreads.iter().map(|&spread| extent.bin(spread)).collect();
            while extent.bins() < 300 {
                let source = (extent.pending > 0).then(|| extent.next_source());
                match source {
                    Some(_) => extent.pending -= 1,
                    None => extent.push(),
                }
                for (bin, &spread) in bins.iter_mut().zip(&spreads) {
                    let old = std::mem::replace(bin, extent.bin(spread));
                    assert_eq!(old != *bin, Some(old) == source && extent.goes_to_newest()(spread));
                    assert!(old == *bin || (Some(old), *bin + 1) == (source, extent.bins()));
                }
            }
        }
    }

    #[test]
    fn bins_are_evenly_loaded_between_expansions() {
        let spreads = spreads(400_000);
        for (columns, rows) in
            [(1, 4), (1, 5 << 10), (1, 6 << 10), (1, 7 << 10), (1, 8 << 10), (37, 256)]
        {
            let extent = Extent { columns, rows, ..Extent::default() };
            let mut loads = vec![0.0; extent.bins() as usize];
            spreads.iter().for_each(|&spread| loads[extent.bin(spread) as usize] += 1.0);
            let (bins, mean) = (loads.len() as f64, spreads.len() as f64 / loads.len() as f64);
            let chi_square: f64 =
                loads.iter().map(|load| (load - mean) * (load - mean) / mean).sum();
            assert!(chi_square < bins + 5.0 * (2.0 * bins).sqrt(), "{extent:?}: {chi_square}");
        }
    }
}
