//! A draft against a plain array of bytes, with snapshots and bookmarks at any moment.

use fastrand::Rng;

use super::{Draft, Snapshot};
use crate::storage::layout::{PAGE_BYTES, TxnId};
use crate::storage::{Offset, Space, scratch_for_tests};

fn assert_holds(space: &impl Space, expected: &[u8]) {
    assert_eq!(space.size(), expected.len() as u64);
    assert!(*space.read(Offset(0), expected.len()).unwrap() == *expected);
}

/// Without a file, a page that was never written could not be read.
fn fill_new_pages(draft: &mut Draft, bytes: &mut Vec<u8>, pages: usize) {
    let old_len = bytes.len();
    draft.grow((old_len + pages * PAGE_BYTES) as u64).unwrap();
    bytes.resize(old_len + pages * PAGE_BYTES, 0);
    assert_holds(draft, bytes);
    draft.write(Offset(old_len as u64), &bytes[old_len..]).unwrap();
}

fn commit(draft: &mut Draft) {
    draft.keep_bookmarks(0);
    draft.publish(draft.committed().txn.next(), TxnId(0));
    draft.begin();
}

#[test]
fn every_version_equals_a_copy_of_the_bytes() {
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let mut draft = scratch_for_tests();
        draft.twins_after_reader = rng.u32(..3);
        let mut bytes = Vec::new();
        fill_new_pages(&mut draft, &mut bytes, 3);
        commit(&mut draft);
        let mut committed = bytes.clone();
        let mut marked: Vec<Vec<u8>> = Vec::new();
        let mut snapshots: Vec<(Snapshot, Vec<u8>)> = Vec::new();
        for _ in 0..1000 {
            match rng.u8(..100) {
                0..8 => {
                    commit(&mut draft);
                    committed.clone_from(&bytes);
                    marked.clear();
                }
                8..10 => {
                    draft.roll_back();
                    draft.begin();
                    bytes.clone_from(&committed);
                    marked.clear();
                }
                10..12 => snapshots.push((draft.cache().snapshot().unwrap(), committed.clone())),
                12..17 => {
                    snapshots.iter().for_each(|(snapshot, then)| assert_holds(snapshot, then))
                }
                17..22 if !snapshots.is_empty() => {
                    let (snapshot, then) = snapshots.swap_remove(rng.usize(..snapshots.len()));
                    assert_holds(&snapshot, &then);
                }
                22..26 => {
                    draft.push_bookmark();
                    marked.push(bytes.clone());
                }
                26..29 if !marked.is_empty() => {
                    marked.truncate(rng.usize(1..=marked.len()));
                    draft.go_back_to_bookmark(marked.len() - 1).unwrap();
                    bytes.clone_from(&marked[marked.len() - 1]);
                    assert_holds(&draft, &bytes);
                }
                29..31 => {
                    marked.truncate(rng.usize(..=marked.len()));
                    draft.keep_bookmarks(marked.len());
                }
                31 => fill_new_pages(&mut draft, &mut bytes, 1),
                _ => {
                    let longest = [20, 20, 200, 2000][rng.usize(..4)];
                    let len = rng.usize(1..longest);
                    let at = rng.usize(..bytes.len() - len);
                    rng.fill(&mut bytes[at..at + len]);
                    draft.write(Offset(at as u64), &bytes[at..at + len]).unwrap();
                }
            }
        }
        assert_holds(&draft, &bytes);
    }
}

#[test]
fn a_snapshot_rebuilds_a_page_though_the_pool_has_no_frame_left() {
    let mut draft = scratch_for_tests();
    let mut bytes = Vec::new();
    fill_new_pages(&mut draft, &mut bytes, 1);
    commit(&mut draft);
    draft.put_word(Offset(0), 1).unwrap();
    let pool = draft.cache().frames.pool();
    pool.with_budget(|budget| budget.is_spent = true);
    let _taken: Vec<_> = std::iter::from_fn(|| pool.take().ok()).collect();
    assert_holds(&draft.cache().snapshot().unwrap(), &bytes);
}

#[test]
fn scattered_writes_need_a_second_frame_only_beside_a_reader() {
    const PAGES: usize = 500;
    let mut draft = scratch_for_tests();
    draft.twins_after_reader = 1;
    fill_new_pages(&mut draft, &mut Vec::new(), PAGES);
    commit(&mut draft);
    let frames_per_page = |draft: &mut Draft| {
        (0..PAGES * 8).for_each(|part| draft.put_word(Offset(512 * part as u64), 1).unwrap());
        let used = draft.cache().used_bytes().0;
        commit(draft);
        used as f64 / (PAGES * PAGE_BYTES) as f64
    };
    assert!(frames_per_page(&mut draft) < 1.1);
    drop(draft.cache().snapshot());
    assert!(frames_per_page(&mut draft) < 1.1);
    assert!(frames_per_page(&mut draft) > 2.0);
    // This one still finds the twins, and gives them back.
    frames_per_page(&mut draft);
    assert!(frames_per_page(&mut draft) < 1.1);
}

#[test]
fn a_write_past_the_end_is_refused_and_leaves_the_page_table_alone() {
    let mut draft = scratch_for_tests();
    fill_new_pages(&mut draft, &mut Vec::new(), 1);
    let leaves = draft.cache().frames.leaf_count();
    for at in [PAGE_BYTES as u64, 1 << 40, u64::MAX - 7] {
        assert!(draft.put_word(Offset(at), 1).unwrap_err().to_string().contains("past the end"));
    }
    assert_eq!(draft.cache().frames.leaf_count(), leaves);
}
