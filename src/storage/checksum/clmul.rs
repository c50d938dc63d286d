//! The change of a page's CRC by carry-less multiplication, on x86-64.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{BYTE_IN_CELL, times_x};
use crate::bytes::get_u64;
use crate::storage::cells::{CELL_BYTES, CellMask, PAGE_CELLS, cell};
use crate::storage::layout::Page;

/// For each half of each cell, `x` to the power of the bits behind it and the CRC's 32.
static FACTORS: [[u64; 2]; PAGE_CELLS] = {
    let mut table = [[0; 2]; PAGE_CELLS];
    let mut factor = times_x(1 << 31, 32);
    let mut half = 2 * PAGE_CELLS;
    while half > 0 {
        half -= 1;
        table[half / 2][half % 2] = factor as u64;
        factor = times_x(factor, 64);
    }
    table
};

/// None if the processor lacks the instruction.
#[inline]
pub(super) fn change(old: &Page, new: &Page, changed: &CellMask) -> Option<u32> {
    // SAFETY: the processor has just been asked.
    is_x86_feature_detected!("pclmulqdq").then(|| unsafe { multiply(old, new, changed) })
}

#[target_feature(enable = "pclmulqdq")]
fn multiply(old: &Page, new: &Page, changed: &CellMask) -> u32 {
    let vector = |low: u64, high: u64| _mm_set_epi64x(high as i64, low as i64);
    let load = |page, index| vector(get_u64(cell(page, index), 0), get_u64(cell(page, index), 8));
    let mut sum = _mm_setzero_si128();
    changed.for_each(|index| {
        let difference = _mm_xor_si128(load(old, index), load(new, index));
        let [low, high] = FACTORS[index % PAGE_CELLS];
        sum = _mm_xor_si128(sum, _mm_clmulepi64_si128::<0x00>(difference, vector(low, high)));
        sum = _mm_xor_si128(sum, _mm_clmulepi64_si128::<0x11>(difference, vector(low, high)));
    });
    let [low, high] = [sum, _mm_srli_si128::<8>(sum)].map(|half| _mm_cvtsi128_si64(half) as u64);
    // A product of bit-reversed factors lacks one shift. Its last 32 bits are reduced already, and
    // the first 64 reduce as the last eight bytes of a message do.
    let leading = (low << 1).to_le_bytes();
    let trailing = (high << 1 | low >> 63) as u32;
    (0..8)
        .fold(trailing, |sum, at| sum ^ BYTE_IN_CELL[CELL_BYTES - 8 + at][usize::from(leading[at])])
}
