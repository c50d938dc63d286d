use std::collections::HashMap;

use sheafdb::collections::{Error, Retrieval};

use crate::{GOOD_HASH, Masked};

#[test]
fn agrees_with_a_model_at_every_width() {
    let mut rng = fastrand::Rng::with_seed(1);
    for bits in 1..=64 {
        for len in [0, 1, 2, rng.usize(..100), rng.usize(..3_000)] {
            // Some keys come twice.
            let pair = |_| (rng.usize(..=4 * len).to_string(), rng.u64(..) >> (64 - bits));
            let pairs: Vec<_> = (0..len).map(pair).collect();
            let model: HashMap<_, _> = pairs.iter().cloned().collect();
            let retrieval = Retrieval::with_hasher(pairs, bits, GOOD_HASH).unwrap();
            assert_eq!(retrieval.len(), model.len());
            assert!(model.iter().all(|(key, &value)| retrieval.get(key.as_str()) == value));
            assert!(retrieval.get("absent") <= u64::MAX >> (64 - bits));
        }
    }
}

#[test]
fn takes_at_most_a_quarter_more_than_its_values() {
    let len = 100_000;
    let retrieval =
        Retrieval::with_hasher((0..len).map(|key| (key, key % 128)), 7, GOOD_HASH).unwrap();
    assert!(8 * retrieval.heap_bytes() as u64 <= len * 7 * 5 / 4);
}

#[test]
fn bad_input_is_named() {
    for bits in [0, 65] {
        assert!(matches!(Retrieval::new([(1, 0)], bits), Err(Error::InvalidWidth { .. })));
    }
    let too_wide = Retrieval::new([(1, 15), (2, 16)], 4);
    assert!(matches!(too_wide, Err(Error::ValueTooWide { value: 16, .. })));
    let constant_hash = Retrieval::with_hasher([(1, 0), (2, 1)], 1, Masked(0));
    assert!(matches!(constant_hash.unwrap_err(), Error::WeakHash { .. }));
}
