//! Pins the functions that place an entry. The answers were worked out from `docs/format.md`, apart
//! from this code and its dependencies. If one changes, existing files can no longer be read.

use super::address::Grid;
use super::backyard::heap_key;
use super::{Hasher, Signature};

fn hash(bytes: &[u8]) -> u64 {
    Hasher::new(&std::array::from_fn(|index| index as u8), u64::MAX).hash(bytes)
}

fn spread(key: &[u8]) -> u64 {
    Signature::new(hash(key), 5).spread()
}

#[test]
fn the_hash_is_siphash_1_3() {
    for (len, answer) in [
        (0, 0xabac_0158_050f_c4dc),
        (1, 0xc9f4_9bf3_7d57_ca93),
        (4, 0xcf75_5760_88d3_8328),
        (7, 0xd392_7d98_9bb1_1140),
        (8, 0x3690_9511_8d29_9a8e),
        (9, 0x25a4_8eb3_6c06_3de4),
        (16, 0xcc4f_dd1a_7d90_8b66),
        (63, 0x9d19_9062_b7bb_b3a8),
    ] {
        assert_eq!(hash(&(0..len).collect::<Vec<u8>>()), answer, "{len} bytes");
    }
}

#[test]
fn signatures_and_heap_keys() {
    assert_eq!(Signature::new(hash(b"sheaf"), 5), Signature(0xa8_1e5a_4cc6));
    assert_eq!(Signature::new(0x1122_3344_5566_7700, 4), Signature(0x5566_7701));
    assert_eq!(spread(b"sheaf"), 0xbc5a_a166_8b36_b6d1);
    assert_eq!(heap_key(100, spread(b"sheaf")), 0x4978_b542);
}

#[test]
fn bins() {
    for ([bins, columns, pending], bin, weighted_sum) in [
        ([4, 1, 0], 3, 746_983),
        ([7, 1, 3], 3, 1_467_585),
        ([41, 3, 2], 29, 9_668_237),
        ([1000, 1, 0], 409, 251_164_544),
        ([4410103, 63, 0], 3138515, 1_120_970_706_625),
        ([10000000000, 5, 0], 6086905088, 2_535_666_834_567_427),
    ] {
        let mut grid = Grid::new(columns, bins);
        grid.pending = pending;
        assert_eq!(grid.bin(spread(b"sheaf")), bin, "{grid:?}");
        let weighted = |key: u64| (key + 1) * grid.bin(spread(&key.to_le_bytes()));
        assert_eq!((0..1000).map(weighted).sum::<u64>(), weighted_sum, "{grid:?}");
    }
}
