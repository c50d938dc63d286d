//! Seeded, invertible permutations of the integers of a given width.

use crate::collections::bits::low_mask;
use crate::collections::mixing::{mix, seeded_words};

/// A Feistel network of four rounds, whose halves differ by a bit when the width is odd.
#[derive(Clone)]
pub(in crate::collections) struct Permutation {
    keys: [[u64; 2]; 2],
    low_bits: u32,
    low_mask: u64,
    high_mask: u64,
}

impl Permutation {
    pub fn new(bits: u32, seed: u64) -> Self {
        let mut random = seeded_words(seed);
        let low_bits = bits / 2;
        Self {
            keys: [[random(), random()], [random(), random()]],
            low_bits,
            low_mask: low_mask(low_bits),
            high_mask: low_mask(bits - low_bits),
        }
    }

    #[inline]
    pub fn apply(&self, value: u64) -> u64 {
        let mut high = value >> self.low_bits;
        let mut low = value & self.low_mask;
        for [first, second] in self.keys {
            high ^= mix(low ^ first) & self.high_mask;
            low ^= mix(high ^ second) & self.low_mask;
        }
        high << self.low_bits | low
    }

    #[inline]
    pub fn invert(&self, value: u64) -> u64 {
        let mut low = value & self.low_mask;
        let mut high = value >> self.low_bits;
        for [first, second] in self.keys.into_iter().rev() {
            low ^= mix(high ^ second) & self.low_mask;
            high ^= mix(low ^ first) & self.high_mask;
        }
        high << self.low_bits | low
    }
}
