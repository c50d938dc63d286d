use std::collections::BTreeSet;

use sheafdb::collections::IntSet;

#[test]
fn agrees_with_a_model_at_every_width() {
    for bits in 0..=64 {
        for capacity in [0, 1, 100, 1_500] {
            let mut rng = fastrand::Rng::with_seed(u64::from(bits));
            let mut set = IntSet::with_capacity_and_seed(capacity, bits, rng.u64(..));
            let max = set.max_value();
            let pool: Vec<u64> =
                (0..capacity * 3 / 2).map(|_| rng.u64(..=max)).chain([0, max]).collect();
            let mut model = BTreeSet::new();
            for _ in 0..15 * capacity + 20 {
                let value = pool[rng.usize(..pool.len())];
                match rng.u8(..5) {
                    0 => assert_eq!(set.remove(value), model.remove(&value)),
                    1 => assert_eq!(set.contains(value), model.contains(&value)),
                    _ => match set.insert(value) {
                        Ok(new) => assert_eq!(new, model.insert(value)),
                        Err(full) => {
                            assert!(model.len() == capacity && !model.contains(&value));
                            assert_eq!(full.into_entry(), value);
                        }
                    },
                }
                assert_eq!(set.len(), model.len());
            }
            let mut values: Vec<u64> = set.iter().collect();
            values.sort_unstable();
            assert!(values.iter().eq(&model), "{bits} bits");
            set.clear();
            assert!(set.is_empty() && set.iter().next().is_none());
        }
    }
}

#[test]
fn regular_values_fill_it_to_capacity() {
    let capacity = 50_000;
    for shift in [0, 1, 16, 32, 48] {
        let mut set = IntSet::with_capacity_and_seed(capacity, 64, shift);
        assert!((0..capacity as u64).all(|value| set.insert(value << shift) == Ok(true)));
        assert!(set.occupancy().outside_bins < capacity * 3 / 100);
    }
}

#[test]
fn holds_a_whole_universe() {
    let mut set = IntSet::with_capacity_and_seed(1 << 12, 12, 1);
    assert!((0..1 << 12).all(|value| set.insert(value) == Ok(true)));
    assert!(!set.contains(1 << 12) && !set.remove(1 << 12));
    assert_eq!(set.iter().sum::<u64>(), (0..1 << 12).sum());
}

#[test]
#[should_panic(expected = "up to 255, not 256")]
fn a_value_beyond_the_width_is_not_truncated() {
    let _ = IntSet::with_capacity(10, 8).insert(256);
}

#[test]
fn is_close_to_the_information_bound() {
    let capacity = 10_000_000;
    for (bits, allowed) in [(32, 1.35), (64, 1.2)] {
        // Slightly below log2 C(u, n) / n, so the test errs against the set.
        let least = f64::from(bits) - (capacity as f64).log2() + 1.44;
        let bytes = IntSet::with_capacity(capacity, bits).occupancy().heap_bytes;
        assert!(8.0 * bytes as f64 / capacity as f64 <= allowed * least);
    }
}
