//! The two encodings of a block of values: packed gaps for integers, and LZ4 for everything else.

use std::borrow::Cow;

use super::fields::{bits_at, put_number, take_size};
use crate::bytes::array_at;
use crate::collections::bits::width_of;

/// The most values in a block. Every block of integers but a key's last has this many.
pub(super) const BLOCK_VALUES: usize = 128;
/// A block of bytes ends with the value that takes it to this size.
pub(super) const BLOCK_BYTES: usize = 4096;
/// Smaller blocks gain too little. Larger ones are read in place, with no memory to unpack into.
const COMPRESSED_BYTES: std::ops::RangeInclusive<usize> = 128..=1 << 20;

/// Appends ascending, distinct integers, at least one.
pub(super) fn put_integers(bytes: &mut Vec<u8>, integers: &[u64]) {
    let gaps = || integers.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]).wrapping_sub(1));
    if let Some(width) = gaps().max().map(width_of) {
        bytes.push(width as u8);
        let mut pending = 0u128;
        let mut pending_bits = 0;
        for gap in gaps() {
            pending |= u128::from(gap) << pending_bits;
            pending_bits += width;
            if pending_bits >= 64 {
                bytes.extend((pending as u64).to_le_bytes());
                pending >>= 64;
                pending_bits -= 64;
            }
        }
        bytes.extend(&pending.to_le_bytes()[..pending_bits.div_ceil(8) as usize]);
    }
    // The block's size tells how many bytes the first integer has.
    bytes.extend(&integers[0].to_le_bytes()[..width_of(integers[0]).div_ceil(8) as usize]);
}

/// The integers of a block, in order.
pub(super) struct Integers<'a> {
    gaps: &'a [u8],
    bit: usize,
    width: u32,
    next: u64,
    left: u32,
}

impl<'a> Integers<'a> {
    /// The block is the first `size` of `bytes`. What follows only lets whole words be loaded.
    #[inline(always)]
    pub fn parse(bytes: &'a [u8], size: usize, count: u32) -> Option<Self> {
        let (width, gaps, first_at) = match count.checked_sub(1)? {
            0 => (0, bytes, 0),
            gap_count => {
                let (&width @ ..=64, gaps) = bytes.split_first()? else { return None };
                (width.into(), gaps, 1 + (gap_count as usize * usize::from(width)).div_ceil(8))
            }
        };
        let first_bytes = size.checked_sub(first_at).filter(|&len| len <= 8)?;
        let next = bits_at(bytes, 8 * first_at, 8 * first_bytes as u32);
        Some(Self { gaps, bit: 0, width, next, left: count })
    }

    /// The integers side by side, each XORed with `flip` and cut to `width` bytes, from 1 to 8.
    #[inline]
    pub fn into_bytes(self, width: u8, flip: u64) -> Vec<u8> {
        macro_rules! with_constant_width {
            ($($width:literal)*) => {
                match width {
                    $($width => self.unpack::<$width>(flip),)*
                    _ => self.unpack::<8>(flip),
                }
            };
        }
        with_constant_width!(1 2 3 4 5 6 7)
    }

    fn unpack<const WIDTH: usize>(mut self, flip: u64) -> Vec<u8> {
        // Mapping a range lets `collect` skip its checks for room.
        let integers =
            (0..self.left).map(move |_| *array_at(&(self.step() ^ flip).to_le_bytes(), 0));
        integers.collect::<Vec<[u8; WIDTH]>>().into_flattened()
    }

    #[inline(always)]
    fn step(&mut self) -> u64 {
        let integer = self.next;
        // After the last integer this reads what is not a gap, and the sum is never used.
        self.next = integer.wrapping_add(bits_at(self.gaps, self.bit, self.width)).wrapping_add(1);
        self.bit += self.width as usize;
        integer
    }
}

impl Iterator for Integers<'_> {
    type Item = u64;

    #[inline(always)]
    fn next(&mut self) -> Option<u64> {
        self.left = self.left.checked_sub(1)?;
        Some(self.step())
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left as usize, Some(self.left as usize))
    }
}

impl ExactSizeIterator for Integers<'_> {}

/// A block with these contents, as its head and its body.
pub(super) fn pack_bytes(contents: &[u8]) -> (Vec<u8>, Cow<'_, [u8]>) {
    if COMPRESSED_BYTES.contains(&contents.len()) {
        let compressed = lz4_flex::block::compress(contents);
        if compressed.len() <= contents.len() - contents.len() / 8 {
            let mut head = Vec::new();
            put_number(&mut head, contents.len() as u64);
            return (head, compressed.into());
        }
    }
    (vec![0], contents.into())
}

/// The contents of a block of bytes.
#[inline]
pub(super) fn unpack_bytes(mut block: &[u8]) -> Option<Cow<'_, [u8]>> {
    match take_size(&mut block)? {
        0 => Some(block.into()),
        len if COMPRESSED_BYTES.contains(&len) => {
            let mut contents = vec![0; len];
            let written = lz4_flex::block::decompress_into(block, &mut contents).ok()?;
            (written == len).then_some(contents.into())
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_come_back_at_every_width_and_count() {
        let mut rng = fastrand::Rng::with_seed(1);
        let random = (0..64).flat_map(|shift| [1, 2, 3, 9, BLOCK_VALUES].map(|len| (shift, len)));
        let random = random.map(|(shift, len)| (0..len).map(|_| rng.u64(..) >> shift).collect());
        for mut integers in random.chain([vec![0], vec![0, u64::MAX], vec![u64::MAX]]) {
            integers.sort_unstable();
            integers.dedup();
            let mut bytes = Vec::new();
            put_integers(&mut bytes, &integers);
            let size = bytes.len();
            for _ in 0..2 {
                let parsed = Integers::parse(&bytes, size, integers.len() as u32).unwrap();
                assert_eq!(parsed.collect::<Vec<_>>(), integers);
                bytes.extend([0xff; 20]);
            }
        }
    }
}
