//! A run of numbers: each as its distance from one origin, in the same number of bits.
//!
//! Gaps between neighbours would take a few bits less. But then a search, an update and the n-th
//! value would all have to add them up first.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{COUNT_MASK, Edit};
use crate::collections::bits::{low_mask, width_of};
use crate::order::{Rank, Unpacked};
use crate::simd::{self, MAX_UNALIGNED_WIDTH, word_at};

/// The count with the origin's length above it, and the width. Then come the origin and the distances.
const HEADER_BYTES: usize = 3;
const ORIGIN_LEN_SHIFT: u32 = COUNT_MASK.count_ones();
/// No run of numbers is longer than this, nor has more values.
const MAX_BYTES: usize = 512;

#[derive(Clone, Copy)]
pub(crate) struct Numbers<'a> {
    /// The header and the origin.
    head: &'a [u8],
    /// The distances, and whatever follows them.
    packed: &'a [u8],
    pub count: usize,
    width: usize,
    origin: u64,
}

/// The bits for distances of up to `span`.
#[inline(always)]
fn width_for(span: u64) -> usize {
    match width_of(span) as usize {
        width @ ..=MAX_UNALIGNED_WIDTH => width,
        _ => 64,
    }
}

/// The origin and the width that make the shortest run, and its length.
#[inline(always)]
fn plan(words: &[[u8; 8]]) -> (u64, usize, usize) {
    let [first, last] = [words[0], words[words.len() - 1]].map(u64::from_le_bytes);
    let with_origin = |origin: u64| {
        let width = width_for(last.wrapping_sub(origin));
        (origin, width, HEADER_BYTES + origin_len(origin) + (words.len() * width).div_ceil(8))
    };
    std::cmp::min_by_key(with_origin(0), with_origin(first), |&(.., len)| len)
}

fn origin_len(origin: u64) -> usize {
    width_of(origin).div_ceil(8) as usize
}

#[inline]
pub(super) fn packed_len(words: &[[u8; 8]]) -> usize {
    plan(words).2
}

pub(super) fn pack(words: &[[u8; 8]], out: &mut Vec<u8>) {
    let (origin, width, len) = plan(words);
    let end = out.len() + len;
    out.reserve(len + 8);
    out.extend(
        (words.len() as u16 | (origin_len(origin) as u16) << ORIGIN_LEN_SHIFT).to_le_bytes(),
    );
    out.push(width as u8);
    out.extend_from_slice(&origin.to_le_bytes()[..origin_len(origin)]);
    let mut pending = 0;
    let mut pending_bits = 0;
    for &word in words {
        let distance = u64::from_le_bytes(word).wrapping_sub(origin);
        pending |= distance << pending_bits;
        pending_bits += width;
        if pending_bits >= 64 {
            out.extend_from_slice(&pending.to_le_bytes());
            pending_bits -= 64;
            pending = distance.unbounded_shr((width - pending_bits) as u32);
        }
    }
    out.extend_from_slice(&pending.to_le_bytes());
    out.truncate(end);
}

pub(super) fn bare_words(run: &[u8]) -> Option<&[u8]> {
    match run.split_first_chunk::<HEADER_BYTES>()? {
        ([_, 0, 64], words) => Some(words),
        _ => None,
    }
}

impl<'a> Numbers<'a> {
    #[inline(always)]
    pub(super) fn of_words(words: &'a [u8]) -> Option<Self> {
        static HEADERS: [[u8; HEADER_BYTES]; 3] = [[1, 0, 64], [2, 0, 64], [3, 0, 64]];
        let count = words.len() / 8;
        Some(Self {
            head: HEADERS.get(count.checked_sub(1)?)?,
            packed: words,
            count,
            width: 64,
            origin: 0,
        })
    }

    #[inline(always)]
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let &[low, high, width] = bytes.first_chunk()?;
        let fields = u16::from_le_bytes([low, high]);
        let width = usize::from(width);
        let count = usize::from(fields & COUNT_MASK);
        let origin_len = fields >> ORIGIN_LEN_SHIFT;
        let (head, packed) = bytes.split_at_checked(HEADER_BYTES + usize::from(origin_len))?;
        let origin = word_at(bytes, HEADER_BYTES) & low_mask(8 * u32::from(origin_len.min(8)));
        let is_sane = (1..=MAX_BYTES).contains(&count)
            && (width <= MAX_UNALIGNED_WIDTH || width == 64)
            && count * width <= 8 * packed.len().min(MAX_BYTES);
        is_sane.then_some(Self { head, packed, count, width, origin })
    }

    pub(super) fn size(&self) -> usize {
        self.head.len() + (self.count * self.width).div_ceil(8)
    }

    #[inline(always)]
    fn distance(&self, position: usize) -> u64 {
        let bit = position * self.width;
        word_at(self.packed, bit / 8) >> (bit % 8) & low_mask(self.width as u32)
    }

    #[inline(always)]
    pub(super) fn get(&self, position: usize) -> u64 {
        self.origin.wrapping_add(self.distance(position))
    }

    #[inline(always)]
    pub(super) fn rank(&self, number: u64) -> Rank {
        let Some(wanted) = number.checked_sub(self.origin) else {
            return Rank { position: 0, is_found: false };
        };
        // The last position whose distance is not above the wanted one, or else the first.
        let mut position = 0;
        let mut len = self.count;
        while len > 1 {
            let middle = position + len / 2;
            position = select_unpredictable(self.distance(middle) <= wanted, middle, position);
            len -= len / 2;
        }
        let found = self.distance(position);
        Rank { position: position as u32 + u32::from(found < wanted), is_found: found == wanted }
    }

    #[inline(always)]
    pub(super) fn unpack(&self, positions: Range<usize>, out: &mut Unpacked) -> Option<()> {
        simd::unpack(self.packed, self.width, self.origin, positions, out.number_bytes());
        Some(())
    }

    /// A copy of the header with another count, and of the first `kept_bytes` of distances.
    #[inline(always)]
    fn start_copy(&self, count: usize, kept_bytes: usize) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.size() + 24);
        bytes.extend_from_slice(self.head);
        bytes.extend_from_slice(&self.packed[..kept_bytes]);
        let fields = u16::from_le_bytes([bytes[0], bytes[1]]) & !COUNT_MASK | count as u16;
        bytes[..2].copy_from_slice(&fields.to_le_bytes());
        bytes
    }

    /// The 64 bits from `bit` on.
    #[inline(always)]
    fn bits_from(&self, bit: usize) -> u64 {
        let next = self.packed.get(bit / 8 + 8).copied().unwrap_or(0);
        word_at(self.packed, bit / 8) >> (bit % 8) | u64::from(next) << 56 << (8 - bit % 8 - 1) << 1
    }

    /// Ends a copy of `count` values, whose last byte is filled up to `filled` bits, with the
    /// distances from `position` on.
    #[inline(always)]
    fn finish_copy(
        &self,
        mut bytes: Vec<u8>,
        count: usize,
        filled: usize,
        position: usize,
    ) -> Edit {
        let mut bit = position * self.width;
        let end = self.count * self.width;
        if let Some(last) = bytes.last_mut().filter(|_| filled > 0) {
            *last = *last & low_mask(filled as u32) as u8 | (self.bits_from(bit) << filled) as u8;
            bit += 8 - filled;
        }
        while bit < end {
            bytes.extend_from_slice(&self.bits_from(bit).to_le_bytes());
            bit += 64;
        }
        bytes.truncate(self.head.len() + (count * self.width).div_ceil(8));
        Edit::Packed(bytes)
    }

    #[inline]
    pub(super) fn with(&self, number: u64) -> Edit {
        let Rank { position, is_found: false } = self.rank(number) else { return Edit::Unchanged };
        let distance = number.checked_sub(self.origin);
        let Some(distance) = distance.filter(|&distance| width_for(distance) <= self.width) else {
            return Edit::Repack;
        };
        let bit = position as usize * self.width;
        let mut bytes = self.start_copy(self.count + 1, bit / 8);
        // Only distances of 64 bits would be shifted too far, and those start with a byte.
        let kept = word_at(self.packed, bit / 8) & low_mask(bit as u32 % 8);
        bytes.extend_from_slice(&(kept | distance << (bit % 8)).to_le_bytes());
        bytes.truncate(self.head.len() + (bit + self.width).div_ceil(8));
        self.finish_copy(bytes, self.count + 1, (bit + self.width) % 8, position as usize)
    }

    #[inline]
    pub(super) fn without(&self, number: u64) -> Edit {
        let Rank { position, is_found: true } = self.rank(number) else { return Edit::Unchanged };
        if self.count == 1 {
            return Edit::Repack;
        }
        let bit = position as usize * self.width;
        let bytes = self.start_copy(self.count - 1, bit.div_ceil(8));
        self.finish_copy(bytes, self.count - 1, bit % 8, position as usize + 1)
    }
}
