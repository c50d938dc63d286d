//! The Q*-heap against a `BTreeSet`.

use std::collections::BTreeSet;

use super::*;
use crate::alloc::{Census, USER_ROOT};
use crate::storage::scratch_for_tests;

/// Returns the greatest height reached.
fn run(seed: u64, payload_bytes: usize, key_range: u32) -> u32 {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut draft = scratch_for_tests();
    let mut model = BTreeSet::new();
    let mut height = 0;
    for step in 0..12_000u64 {
        let mut heap = QHeap::open(&draft, USER_ROOT, payload_bytes).unwrap();
        let id_at = |draft: &Draft, path: &Path| draft.word(heap.payload_at(path));
        let key = rng.u32(..key_range);
        let successor = heap.successor(&draft, key).unwrap().map(|path| path.key);
        assert_eq!(successor, model.range((key, 0)..).next().map(|&(key, _)| key));
        let predecessor = heap.predecessor(&draft, key).unwrap();
        assert_eq!(predecessor, model.range(..(key, 0)).next_back().map(|&(key, _)| key));

        if rng.u32(..100) < if step < 4000 { 80 } else { 20 } {
            let mut payload = step.to_le_bytes().to_vec();
            payload.resize(payload_bytes, 0);
            heap.insert(&mut draft, key, &payload).unwrap();
            model.insert((key, step));
        } else if let Some(&(key, id)) = model.range((key, rng.u64(..=step))..).next() {
            let path = heap.find(&draft, key..key + 1, |path| Ok(id_at(&draft, path)? == id));
            heap.remove(&mut draft, &path.unwrap().unwrap()).unwrap();
            model.remove(&(key, id));
        }
        if step % 500 == 499 {
            let mut census = Census::start(&draft, &draft.hash_seed()).unwrap();
            let size = heap.walk(&draft, &mut |block| census.claim(&draft, block)).unwrap();
            census.ensure_complete(&draft).unwrap();
            height = height.max(size.height);
            let mut entries = Vec::new();
            let mut collect = |path: &Path| {
                entries.push((path.key, draft.word(heap.payload_at(path))?));
                Ok(false)
            };
            heap.find(&draft, 0..NO_KEY, &mut collect).unwrap();
            assert!(entries.is_sorted_by_key(|&(key, _)| key));
            entries.sort_unstable();
            assert!(entries.iter().eq(&model) && size.entries == model.len() as u64, "seed {seed}");
        }
    }
    height
}

#[test]
fn a_heap_behaves_like_an_ordered_multiset() {
    for (seed, payload_bytes) in [(1, 12), (2, 14), (3, 32)] {
        for key_range in [3, 500, NO_KEY] {
            assert!(run(seed, payload_bytes, key_range) >= 3);
        }
    }
}
