//! Page checksums: CRC-32, kept current from the changed cells alone.
//!
//! A CRC is linear, so changing a cell changes the page's CRC by the CRC of the difference, moved
//! to its place. A commit can therefore log each page's new CRC without reading the whole page.

#[cfg(target_arch = "x86_64")]
mod clmul;

use super::cells::{CELL_BYTES, CellMask, PAGE_CELLS, cell};
use super::layout::{PAGE_BYTES, Page, PageNo};

/// From this many changed cells on, summing the whole page is quicker.
const WHOLE_PAGE_CELLS: usize = 96;

pub(super) fn of_page(page: &Page) -> u32 {
    crc32fast::hash(page)
}

pub(super) const fn of_zero_page() -> u32 {
    const { !times_x(!0, 8 * PAGE_BYTES) }
}

/// Converts between a page's CRC and its stored form, which ties it to its file and place.
pub(super) fn salted(checksum: u32, page: PageNo, file_id: u64) -> u32 {
    checksum ^ page.0 ^ file_id as u32
}

/// The CRC of `new`, given that of `old` and the cells in which they may differ.
#[inline]
pub(super) fn updated(checksum: u32, old: &Page, new: &Page, changed: &CellMask) -> u32 {
    if changed.len() >= WHOLE_PAGE_CELLS {
        return of_page(new);
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(change) = clmul::change(old, new, changed) {
        return checksum ^ change;
    }
    checksum ^ change_by_tables(old, new, changed)
}

fn change_by_tables(old: &Page, new: &Page, changed: &CellMask) -> u32 {
    let mut checksum = 0;
    changed.for_each(|index| {
        let old = cell(old, index);
        let new = cell(new, index);
        let difference = (0..CELL_BYTES)
            .fold(0, |sum, at| sum ^ BYTE_IN_CELL[at][usize::from(old[at] ^ new[at])]);
        let cells_behind = PAGE_CELLS - 1 - index;
        let moved = apply(&BY_CELLS[cells_behind % 16], difference);
        checksum ^= apply(&BY_SIXTEEN_CELLS[cells_behind / 16 % 16], moved);
    });
    checksum
}

/// Multiplication by one polynomial, tabulated for each nibble of the other factor.
type Multiplier = [[u32; 16]; 8];

#[inline(always)]
fn apply(multiplier: &Multiplier, value: u32) -> u32 {
    (0..8).fold(0, |sum, at| sum ^ multiplier[at][(value >> (4 * at)) as usize % 16])
}

static BYTE_IN_CELL: [[u32; 256]; CELL_BYTES] = {
    let mut table = [[0; 256]; CELL_BYTES];
    let mut entry = 0;
    while entry < CELL_BYTES * 256 {
        let at = entry / 256;
        let byte = entry % 256;
        table[at][byte] = times_x(byte as u32, 8 * (CELL_BYTES - at));
        entry += 1;
    }
    table
};
static BY_CELLS: [Multiplier; 16] = multipliers(CELL_BYTES);
static BY_SIXTEEN_CELLS: [Multiplier; 16] = multipliers(16 * CELL_BYTES);

/// What appending 0, 1, .. 15 times `step_bytes` zero bytes does to a CRC.
const fn multipliers(step_bytes: usize) -> [Multiplier; 16] {
    let mut table = [[[0; 16]; 8]; 16];
    let mut factor = 1 << 31;
    let mut step = 0;
    while step < 16 {
        let mut entry = 0;
        while entry < 8 * 16 {
            let at = entry / 16;
            let nibble = entry % 16;
            table[step][at][nibble] = multiply((nibble as u32) << (4 * at), factor);
            entry += 1;
        }
        factor = times_x(factor, 8 * step_bytes);
        step += 1;
    }
    table
}

/// Polynomials are bit-reversed, as CRC-32 has them: bit 31 is the constant term.
const fn times_x(mut value: u32, mut power: usize) -> u32 {
    while power > 0 {
        value = (value >> 1) ^ ((value & 1) * 0xedb8_8320);
        power -= 1;
    }
    value
}

const fn multiply(mut left: u32, mut right: u32) -> u32 {
    let mut product = 0;
    while left != 0 {
        product ^= (left >> 31) * right;
        left <<= 1;
        right = times_x(right, 1);
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_updated_checksum_equals_a_fresh_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut page = [0; PAGE_BYTES];
        let mut checksum = of_zero_page();
        for round in 0..2000 {
            let old = page;
            let mut changed = CellMask::default();
            for _ in 0..=round % 40 {
                let len = rng.usize(1..40);
                let start = rng.usize(..=PAGE_BYTES - len);
                rng.fill(&mut page[start..][..len]);
                (start..start + len).for_each(|byte| changed.insert(byte / CELL_BYTES));
            }
            let portable = checksum ^ change_by_tables(&old, &page, &changed);
            checksum = updated(checksum, &old, &page, &changed);
            assert_eq!([checksum, portable], [crc32fast::hash(&page); 2]);
        }
    }
}
