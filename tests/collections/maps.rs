use std::collections::HashMap;

use sheafdb::collections::{BackyardMap, CuckooMap};

use crate::{GOOD_HASH, Masked};

macro_rules! map_tests {
    ($module:ident, $map:ident) => {
        mod $module {
            use super::*;

            /// Returns how many inserts the queue refused.
            fn run_against_model(capacity: usize, hasher: Masked, seed: u64) -> usize {
                let mut rng = fastrand::Rng::with_seed(seed);
                let mut map = $map::with_capacity_and_hasher(capacity, hasher);
                let mut model = HashMap::new();
                let mut overflows = 0;
                for step in 0..30 * capacity + 100 {
                    let key = format!("{seed}/{}", rng.usize(..=capacity * 3 / 2));
                    match rng.u8(..10) {
                        0..6 => match map.insert(key.clone(), step) {
                            Ok(old) => assert_eq!(old, model.insert(key, step)),
                            Err(full) => {
                                assert!(!model.contains_key(&key));
                                assert_eq!(full.is_queue_overflow(), model.len() < capacity);
                                overflows += usize::from(full.is_queue_overflow());
                                assert_eq!(full.into_entry(), (key, step));
                            }
                        },
                        6 | 7 => assert_eq!(map.remove(key.as_str()), model.remove(&key)),
                        8 => assert_eq!(map.get(key.as_str()), model.get(&key)),
                        _ => {
                            let replace = |value: &mut usize| std::mem::replace(value, step);
                            assert_eq!(
                                map.get_mut(&key).map(replace),
                                model.get_mut(&key).map(replace)
                            );
                        }
                    }
                    assert_eq!(map.len(), model.len());
                    if step == 5 * capacity {
                        map = map.clone();
                    } else if step == 10 * capacity {
                        map.clear();
                        model.clear();
                    }
                }
                map.iter_mut().for_each(|(_, value)| *value += 1);
                model.values_mut().for_each(|value| *value += 1);
                assert_eq!(map.iter().count(), model.len());
                assert_eq!(map.iter().collect::<HashMap<_, _>>(), model.iter().collect());
                assert_eq!(map.into_iter().collect::<HashMap<_, _>>(), model);
                overflows
            }

            #[test]
            fn agrees_with_a_model_at_every_capacity() {
                for capacity in [0, 1, 2, 3, 10, 239, 240, 241, 500, 3_000] {
                    for seed in 0..3 {
                        assert_eq!(run_against_model(capacity, GOOD_HASH, seed), 0);
                    }
                }
            }

            #[test]
            fn a_bad_hash_overflows_the_queue_and_loses_nothing() {
                for mask in [0, 0xc000_0000_c000_0000, 0xf000_0000_0000_0003] {
                    assert!(run_against_model(1_500, Masked(mask), mask) > 0, "{mask:x}");
                }
            }
        }
    };
}

map_tests!(cuckoo, CuckooMap);
map_tests!(backyard, BackyardMap);

#[test]
fn the_cuckoo_queue_stays_logarithmic() {
    let capacity = 1 << 12;
    let runs = 50;
    let largest = |run: usize| {
        let mut map = CuckooMap::with_capacity_and_hasher(capacity, GOOD_HASH);
        (0..capacity).for_each(|key| assert_eq!(map.insert((run, key), ()), Ok(None)));
        map.occupancy().largest_queue
    };
    let mean = (0..runs).map(largest).sum::<usize>() as f64 / runs as f64;
    assert!(mean > 1.0 && mean <= 2.3 * 12.0, "{mean}");
}

#[test]
fn a_full_backyard_map_keeps_its_size_under_churn() {
    let capacity = 100_000;
    let mut map = BackyardMap::with_capacity_and_hasher(capacity, GOOD_HASH);
    for key in 0..10 * capacity {
        if let Some(oldest) = key.checked_sub(capacity) {
            assert_eq!(map.remove(&oldest), Some(!oldest));
        }
        assert_eq!(map.insert(key, !key), Ok(None));
    }
    let occupancy = map.occupancy();
    assert!(occupancy.slots <= capacity * 11 / 10, "{occupancy:?}");
    assert!(occupancy.outside_bins > 0, "{occupancy:?}");
}

#[test]
fn overflowed_entries_return_to_a_bin_that_has_room() {
    // Every key has the same bin and the same two cuckoo slots.
    let mut map = BackyardMap::with_capacity_and_hasher(1_000, Masked(0));
    (0..41).for_each(|key| assert_eq!(map.insert(key, ()), Ok(None)));
    assert_eq!(map.occupancy().outside_bins, 10);
    (0..31).for_each(|key| assert_eq!(map.remove(&key), Some(())));
    (41..45).for_each(|key| assert_eq!(map.insert(key, ()), Ok(None)));
    assert_eq!(map.occupancy().outside_bins, 2);
    assert!((31..45).all(|key| map.contains_key(&key)));
}
