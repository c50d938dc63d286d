//! The in-memory structures against `std`'s collections, under seeded random operations.
#![allow(clippy::unwrap_used)]

mod filter;
mod hash;
mod int_set;
mod maps;
mod retrieval;

use std::hash::{BuildHasher, Hasher};

/// A hash function that is random in the bits of its mask and zero in the others.
#[derive(Clone)]
struct Masked(u64);

struct MaskedHasher(u64, std::hash::DefaultHasher);

impl BuildHasher for Masked {
    type Hasher = MaskedHasher;

    fn build_hasher(&self) -> MaskedHasher {
        MaskedHasher(self.0, std::hash::DefaultHasher::new())
    }
}

impl Hasher for MaskedHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.1.write(bytes);
    }

    fn finish(&self) -> u64 {
        self.1.finish() & self.0
    }
}

const GOOD_HASH: Masked = Masked(u64::MAX);
