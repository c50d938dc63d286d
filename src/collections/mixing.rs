//! Arithmetic on hashes. Stored filters and frozen files depend on these exact functions.

use std::hash::{BuildHasher, RandomState};

/// 2^64 divided by the golden ratio: an odd number whose multiples spread evenly.
pub(crate) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// A bijection in which every output bit depends on every input bit (SplitMix64's finalizer).
#[inline]
pub(crate) fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// Maps a hash to `0..range` by its high bits, without a division.
#[inline]
pub(crate) fn reduce(hash: u64, range: usize) -> usize {
    ((u128::from(hash) * range as u128) >> 64) as usize
}

/// An endless stream of pseudorandom words, the same for the same seed.
pub(super) fn seeded_words(mut seed: u64) -> impl FnMut() -> u64 {
    move || {
        seed = seed.wrapping_add(GOLDEN);
        mix(seed)
    }
}

/// A seed that outsiders cannot predict.
pub(crate) fn random_seed() -> u64 {
    RandomState::new().hash_one(0u8)
}
