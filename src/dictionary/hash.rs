//! Keyed hashing. These functions are part of the file format.

use std::hash::Hasher as _;

use siphasher::sip::SipHasher13;

use crate::simd::Recent;

/// The first five to eight bytes of an entry: all that the dictionary knows of it. The low five
/// place the entry. The lowest is the fingerprint, and is never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Signature(pub u64);

impl Signature {
    /// Keeps the low `bytes` bytes of a hash.
    #[inline(always)]
    pub fn new(hash: u64, bytes: usize) -> Self {
        Self((hash & (u64::MAX >> (64 - 8 * bytes))) | u64::from(hash as u8 == 0))
    }

    /// The signature that goes on with `bits` above its five placing bytes.
    #[inline(always)]
    pub fn extended(self, bits: u32) -> Self {
        Self(self.0 | u64::from(bits) << 40)
    }

    #[inline(always)]
    pub(super) fn fingerprint(self) -> u8 {
        self.0 as u8
    }

    /// Spreads the signature over 64 bits, from which every choice of place is taken.
    #[inline(always)]
    pub(super) fn spread(self) -> u64 {
        fold((self.0 & 0xff_ffff_ffff) ^ 0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15)
    }
}

/// The two halves of a 128-bit product, XORed.
#[inline(always)]
pub(super) fn fold(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    product as u64 ^ (product >> 64) as u64
}

/// SipHash-1-3 under a database's secret seed.
#[derive(Clone, Copy)]
pub(crate) struct Hasher {
    keys: [u64; 2],
    mask: u64,
}

impl Hasher {
    pub fn new(seed: &[u8; 16], mask: u64) -> Self {
        let (first, second) = SipHasher13::new_with_key(seed).keys();
        Self { keys: [first, second], mask }
    }

    #[inline(always)]
    pub fn hash(&self, bytes: &[u8]) -> u64 {
        let mut hasher = SipHasher13::new_with_keys(self.keys[0], self.keys[1]);
        // The same hash, in half the instructions.
        let hash = match (bytes.try_into(), bytes.try_into()) {
            (Ok(word), _) => {
                hasher.write_u64(u64::from_ne_bytes(word));
                hasher.finish()
            }
            (_, Ok(word)) => {
                hasher.write_u32(u32::from_ne_bytes(word));
                hasher.finish()
            }
            _ => self.hash_any(bytes),
        };
        hash & self.mask
    }

    #[inline(always)]
    pub fn hash_both(&self, recent: Recent, words: [&[u8; 8]; 2]) -> [u64; 2] {
        match recent.sip_hash_both(&self.keys, words) {
            Some([first, second]) => [first & self.mask, second & self.mask],
            None => [self.hash(words[0]), self.hash(words[1])],
        }
    }

    #[inline(never)]
    fn hash_any(&self, bytes: &[u8]) -> u64 {
        SipHasher13::new_with_keys(self.keys[0], self.keys[1]).hash(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_words_at_once_get_plain_siphash() {
        let Some(recent) = Recent::detect() else { return };
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let seed = rng.u128(..).to_le_bytes();
            let words = [rng.u64(..), rng.u64(..)].map(u64::to_le_bytes);
            assert_eq!(
                Hasher::new(&seed, u64::MAX).hash_both(recent, words.each_ref()),
                words.map(|word| SipHasher13::new_with_key(&seed).hash(&word))
            );
        }
    }

    #[test]
    fn every_length_gets_plain_siphash() {
        let seed = *b"0123456789abcdef";
        let bytes = *b"the quick brown fox";
        for bytes in (0..bytes.len()).map(|len| &bytes[..len]) {
            assert_eq!(
                Hasher::new(&seed, u64::MAX).hash(bytes),
                SipHasher13::new_with_key(&seed).hash(bytes)
            );
        }
    }
}
