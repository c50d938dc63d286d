use std::collections::HashSet;
use std::hash::{BuildHasher, Hash, Hasher};

use sheafdb::collections::{BackyardMap, CuckooMap, HashFunction};

fn families(seed: u64) -> [HashFunction; 4] {
    [
        HashFunction::polynomial(8, seed),
        HashFunction::dietzfelbinger_woelfel(256, seed),
        HashFunction::tabulation(seed),
        HashFunction::tabulation(seed).xor(&HashFunction::tabulation(!seed)),
    ]
}

#[test]
fn a_seed_picks_the_function() {
    for ((first, again), other) in families(1).iter().zip(families(1)).zip(families(2)) {
        assert_eq!(first.hash_one(5u64), again.hash_one(5u64));
        assert_ne!(first.hash_one(5u64), other.hash_one(5u64));
    }
}

#[test]
#[allow(clippy::manual_hash_one)]
fn keys_of_every_shape_hash_alike_both_ways_and_apart_from_each_other() {
    fn both_ways(function: &HashFunction, key: impl Hash) -> u64 {
        let mut hasher = function.build_hasher();
        key.hash(&mut hasher);
        assert_eq!(hasher.finish(), function.hash_one(&key));
        hasher.finish()
    }
    for function in &families(3) {
        let hashes = [
            both_ways(function, 1u8),
            both_ways(function, -1i32),
            both_ways(function, 1u128 << 64),
            both_ways(function, (1u64, 2u64)),
            both_ways(function, (2u64, 2u64)),
            both_ways(function, ""),
            both_ways(function, "text"),
        ];
        assert_eq!(HashSet::from(hashes).len(), hashes.len());
    }
}

#[test]
fn the_xor_of_two_functions_is_the_xor_of_their_hashes() {
    let [first, second, ..] = families(4);
    let both = first.xor(&second);
    assert!(
        (0..100u64).all(|key| both.hash_one(key) == first.hash_one(key) ^ second.hash_one(key))
    );
}

#[test]
fn every_family_fills_both_maps_with_regular_keys() {
    let capacity = 20_000;
    for (function, shift) in families(5).iter().flat_map(|f| [(f, 0), (f, 20), (f, 48)]) {
        let mut cuckoo = CuckooMap::with_capacity_and_hasher(capacity, function.clone());
        let mut backyard = BackyardMap::with_capacity_and_hasher(capacity, function.clone());
        for key in (0..capacity as u64).map(|key| key << shift) {
            assert_eq!((cuckoo.insert(key, ()), backyard.insert(key, ())), (Ok(None), Ok(None)));
        }
        assert!(backyard.occupancy().outside_bins < capacity / 50);
    }
}
