//! The second level of a succinct set: cuckoo tables addressed by permutations.
//!
//! Each table permutes a value, takes the quotient as the slot, and stores the remainder plus one.
//! Zero marks an empty slot. Slot and remainder together give the value back when it is evicted.

use super::Permutation;
use crate::collections::bits::{self, low_mask, width_of};
use crate::collections::mixing::seeded_words;

#[derive(Clone)]
pub(super) struct PackedNests {
    pub words: Vec<u64>,
    pub side_len: usize,
    pub slot_bits: u32,
    values_per_slot: u64,
    permutations: [Permutation; 2],
}

impl PackedNests {
    /// The shape of two tables of `side_len` slots, at least two, for the values `0..=max`.
    /// `words` is left empty.
    pub fn shape(side_len: usize, max: u64, seed: u64) -> Self {
        let bits = width_of(max);
        let values_per_slot = low_mask(bits) / side_len as u64 + 1;
        let mut random = seeded_words(seed);
        Self {
            words: Vec::new(),
            side_len,
            slot_bits: width_of(values_per_slot),
            values_per_slot,
            permutations: [Permutation::new(bits, random()), Permutation::new(bits, random())],
        }
    }

    /// The value's slot in table `side`, and what that slot holds when the value is there.
    #[inline]
    pub fn address(&self, side: usize, value: u64) -> (usize, u64) {
        let permuted = self.permutations[side].apply(value);
        let slot = side * self.side_len + (permuted / self.values_per_slot) as usize;
        (slot, permuted % self.values_per_slot + 1)
    }

    #[inline]
    pub fn find(&self, value: u64) -> Option<usize> {
        let addresses = [self.address(0, value), self.address(1, value)];
        let holds =
            |&(slot, stored): &(usize, u64)| bits::get(&self.words, slot, self.slot_bits) == stored;
        Some(addresses.into_iter().find(holds)?.0)
    }

    pub fn value_in(&self, slot: usize) -> Option<u64> {
        let remainder = bits::get(&self.words, slot, self.slot_bits).checked_sub(1)?;
        let side = usize::from(slot >= self.side_len);
        let first = ((slot - side * self.side_len) as u64).wrapping_mul(self.values_per_slot);
        Some(self.permutations[side].invert(first.wrapping_add(remainder)))
    }

    pub fn store(&mut self, slot: usize, stored: u64) {
        bits::set(&mut self.words, slot, self.slot_bits, stored);
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        (0..2 * self.side_len).filter_map(|slot| self.value_in(slot))
    }
}
