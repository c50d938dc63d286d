use std::collections::BTreeSet;

use super::*;
use crate::alloc::SizeClass;
use crate::storage::{Draft, scratch_for_tests};

struct Small;

impl Shape for Small {
    const ENTRY_BYTES: usize = 32;
    const SIGNATURE_BYTES: usize = 5;
    const STRIDE: usize = 32;
    const BIN: SizeClass = SizeClass::fitting(1024);
    const SLOTS: usize = 31;
}

/// The entries that a listing finds if it goes on after each error, and the number of errors.
fn list(dictionary: &Dictionary, draft: &Draft) -> (BTreeSet<Offset>, usize) {
    let mut cursor = Cursor::default();
    let mut found = BTreeSet::new();
    let mut errors = 0;
    while let Some(next) = dictionary.next_entry::<Small>(draft, &mut cursor).transpose() {
        match next {
            Ok(at) => assert!(found.insert(at)),
            Err(_) => errors += 1,
        }
    }
    (found, errors)
}

#[test]
fn damage_costs_a_listing_only_the_entries_that_lie_behind_it() {
    let mut draft = scratch_for_tests();
    let mut dictionary = Dictionary::default();
    let mut rng = fastrand::Rng::with_seed(1);
    // It is never rebalanced, so most entries overflow.
    for _ in 0..3000 {
        let signature = Signature::new(rng.u64(..), 5);
        let probe = dictionary.probe_to_insert::<Small>(&mut draft, signature).unwrap();
        dictionary.insert(&mut draft, &probe, [0; 32]).unwrap();
    }
    let (all, errors) = list(&dictionary, &draft);
    assert_eq!((all.len(), errors), (3000, 0));

    let mut nodes = Vec::new();
    let mut visit = |block| {
        nodes.push(block);
        Ok(())
    };
    dictionary.heap::<Small>(&draft, 0).unwrap().walk(&draft, &mut visit).unwrap();
    let within = |block: Block| all.range(block.at..block.at + block.class.bytes());
    let leaves = nodes.into_iter().filter(|&node| within(node).next().is_some());
    // Ones make a node look empty, and lead from the directory past the end.
    let first_bin = Block { at: dictionary.bin::<Small>(&draft, 0).unwrap().at, class: Small::BIN };
    let harms = leaves.map(|leaf| (leaf.at, 64, leaf));
    for (at, len, lost) in harms.chain([(dictionary.bins.directory, 8, first_bin)]) {
        let before = draft.part(at, len).unwrap().to_vec();
        draft.write(at, &vec![0xff; len]).unwrap();
        let (found, errors) = list(&dictionary, &draft);
        assert!(errors > 0 && all.difference(&found).eq(within(lost)) && found.is_subset(&all));
        draft.write(at, &before).unwrap();
    }
}
