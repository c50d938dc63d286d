//! The 16-byte cells in which changes to a page are tracked and logged.

use super::layout::{PAGE_BYTES, Page, PageNo};
use crate::bytes::{array_at, set_bits};

pub(super) const CELL_BYTES: usize = 16;
pub(super) const PAGE_CELLS: usize = PAGE_BYTES / CELL_BYTES;
/// The cells of an aligned block of this size share one word of a mask.
pub(super) const STRIP_BYTES: usize = 64 * CELL_BYTES;

pub(super) type Cell = [u8; CELL_BYTES];

#[inline(always)]
pub(super) fn cell(page: &Page, index: usize) -> &Cell {
    array_at(page, index % PAGE_CELLS * CELL_BYTES)
}

#[inline(always)]
pub(super) fn set_cell(page: &mut Page, index: usize, cell: &Cell) {
    page[index % PAGE_CELLS * CELL_BYTES..][..CELL_BYTES].copy_from_slice(cell);
}

/// The bits of the cells that hold `len` bytes from `start`, within a strip; `len` is not zero.
#[inline(always)]
pub(super) fn strip_cells(start: usize, len: usize) -> u64 {
    let first = start / CELL_BYTES;
    let last = (start + len - 1) / CELL_BYTES;
    (2u64 << (last % 64)).wrapping_sub(1 << (first % 64))
}

/// A set of one page's cells.
#[derive(Clone, Copy, Default)]
pub(super) struct CellMask(pub [u64; PAGE_CELLS / 64]);

impl CellMask {
    pub const ALL: Self = Self([u64::MAX; _]);

    #[inline(always)]
    pub fn insert(&mut self, index: usize) {
        self.0[index / 64 % self.0.len()] |= 1 << (index % 64);
    }

    #[inline]
    pub fn contains(&self, index: usize) -> bool {
        self.0[index / 64 % self.0.len()] >> (index % 64) & 1 == 1
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Calls `visit` with each cell, lowest first.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        // Skipping empty words by their bits spares a sparse mask four unpredictable branches.
        let words = (0..self.0.len()).fold(0, |bits, at| bits | u64::from(self.0[at] != 0) << at);
        for word in set_bits(words) {
            set_bits(self.0[word % self.0.len()]).for_each(|bit| visit(word * 64 + bit));
        }
    }

    #[inline(always)]
    pub fn prefetch<const N: usize>(&self, pages: [*const Page; N]) {
        self.for_each(|index| {
            for page in pages {
                crate::simd::prefetch(page.cast::<u8>().wrapping_add(index * CELL_BYTES));
            }
        });
    }

    pub fn others(&self) -> Self {
        Self(self.0.map(|word| !word))
    }
}

/// What one commit did to one page.
pub(super) struct PageChange<'a> {
    pub page: PageNo,
    /// The page's CRC afterwards.
    pub checksum: u32,
    pub cells: CellMask,
    pub contents: &'a [Cell],
}

impl PageChange<'_> {
    /// The same change as one for each strip of the page.
    pub fn strips(&self) -> impl Iterator<Item = Self> {
        let mut rest = self.contents;
        (0..self.cells.0.len()).map(move |strip| {
            let mut cells = CellMask::default();
            cells.0[strip] = self.cells.0[strip];
            let contents = rest.split_off(..cells.len()).unwrap_or_default();
            Self { cells, contents, ..*self }
        })
    }
}
