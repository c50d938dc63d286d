//! Size and cost follow the live data, whatever came before. Work is counted in bytes touched.

use std::collections::VecDeque;

use sheafdb::internals::{TestOptions, Tuning, trace};
use sheafdb::{Database, Options};

use crate::support::format::files::{Files, position};
use crate::support::sample;
use crate::support::workload::{Change, Contents, FIXED, write};
use crate::{NUMBERS, add, assert_fails, len};

/// The work depends on the hash seed: sweeping a bin that has overflowed can cost twice as much.
fn scratch() -> (tempfile::TempDir, Database) {
    let folder = tempfile::tempdir().unwrap();
    let options = Options::new().create(true).tuning(Tuning { seed: Some(1), ..Tuning::default() });
    let db = options.open(folder.path().join("db")).unwrap();
    (folder, db)
}

fn touched_bytes(work: impl FnOnce()) -> u64 {
    let mut accesses = Vec::new();
    trace(&mut accesses, work);
    accesses.iter().map(|access| access.bytes.end - access.bytes.start).sum()
}

fn change(db: &Database, change: impl FnOnce(&mut sheafdb::MultimapMut<u64, u64>)) {
    let txn = db.begin_write().unwrap();
    change(&mut txn.open_multimap(NUMBERS).unwrap());
    txn.commit_relaxed().unwrap();
}

#[test]
fn the_file_stops_growing_at_a_steady_size() {
    let (_folder, db) = scratch();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut live = VecDeque::new();
    let mut sizes = Vec::new();
    for round in 0..240u64 {
        // Every ten rounds, keys get another length and another number of values.
        let (key_len, values) =
            [(8, 2), (200, 40), (20, 2000), (3000, 250)][round as usize / 10 % 4];
        let txn = db.begin_write().unwrap();
        let mut table = txn.open_multimap(FIXED).unwrap();
        let mut keys = vec![vec![0; key_len]; 2000 / values];
        for key in &mut keys {
            rng.fill(key);
            table.extend((0..values as u64).map(|value| (&key[..], value))).unwrap();
        }
        live.push_back(keys);
        if live.len() > 8 {
            live.pop_front()
                .unwrap()
                .iter()
                .for_each(|key| assert!(table.remove_all(key).unwrap() > 0));
        }
        drop(table);
        txn.commit_relaxed().unwrap();
        sizes.push(std::fs::metadata(db.path()).unwrap().len());
    }
    assert!(sizes[239] <= sizes[119] + sizes[119] / 20, "{sizes:?}");
    db.verify().unwrap();
}

#[test]
fn compaction_takes_linear_work_and_never_makes_the_file_larger() {
    let work = [10_000, 80_000].map(|count| {
        let (_folder, db) = scratch();
        let compacted_bytes = || {
            let before = db.stats().unwrap().file_bytes;
            let contents = Contents::read(&db).unwrap();
            let work = touched_bytes(|| db.compact().unwrap());
            assert!(
                db.stats().unwrap().file_bytes <= before
                    && Contents::read(&db).unwrap() == contents
            );
            db.verify().unwrap();
            (db.stats().unwrap().file_bytes, work)
        };
        add(&db, (0..count).map(|value| (value % (count / 100), value))).unwrap();
        let (_, (dense, work)) = (compacted_bytes(), compacted_bytes());
        change(&db, |table| {
            (1..count / 100).for_each(|key| assert_eq!(table.remove_all(key).unwrap(), 100))
        });
        assert!(compacted_bytes().0 < (dense / 4).min(64 << 10));
        work
    });
    assert!(work[1] < 10 * work[0], "{work:?}");
}

#[test]
fn small_commits_cost_no_more_after_removing_a_huge_key() {
    let work = [2_000, 400_000].map(|count| {
        let (_folder, db) = scratch();
        add(&db, (0..count).map(|value| (0, value))).unwrap();
        let removal =
            touched_bytes(|| change(&db, |table| assert_eq!(table.remove_all(0).unwrap(), count)));
        let commit =
            |key| touched_bytes(|| change(&db, |table| assert!(table.add(key, 1).unwrap())));
        (1..50).map(commit).fold(removal, u64::max)
    });
    assert!(work[1] < 2 * work[0], "{work:?}");
}

#[test]
fn reading_a_key_costs_what_its_live_values_cost() {
    let (_folder, db) = scratch();
    let pairs = |table: &'static str| {
        (0..50_000u64).map(move |value| (table.to_owned(), vec![], value.to_le_bytes().to_vec()))
    };
    for table in ["fixed", "varied"] {
        let removed =
            pairs(table).enumerate().filter(|(index, _)| index % 100 != 0).map(|(_, pair)| pair);
        let changes: Vec<_> =
            pairs(table).map(Change::Add).chain(removed.map(Change::Remove)).collect();
        write(&db, &changes).unwrap().commit().unwrap();
        let txn = db.begin_read().unwrap();
        let table = txn.open_raw_multimap(table).unwrap();
        let work = touched_bytes(|| {
            assert_eq!(table.get_all(&[]).unwrap().map(Result::unwrap).count(), 500)
        });
        assert!(work < 500 * 64, "{work}");
    }
}

/// Recovery would notice the damage if it read anything but the pages that the log names.
#[test]
fn recovery_reads_the_log_and_not_the_database() {
    let [killed, _] = sample::files(|db| {
        write(db, &[Change::Insert(vec![], vec![7; 1 << 20])]).unwrap().commit().unwrap();
        (0..3).for_each(|value| add(db, [(0, value)]).unwrap());
    });
    let Files { mut data, log } = killed;
    data[position(64 << 10)..position(1 << 20)].fill(8);
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(Files { data, log }.in_folder(folder.path())).unwrap();
    assert_eq!(len(&db), 3);
    assert!(db.stats().unwrap().memory_bytes < 128 << 10);
    assert_fails!(db.verify(), Damaged { .. });
}

#[test]
#[cfg(unix)]
fn the_room_behind_a_large_file_is_used_and_then_given_back() {
    let (_folder, db) = scratch();
    let path = db.path().to_owned();
    let mut contents = Contents::default();
    for (key, mebibytes) in [(0, 32), (1, 8), (2, 1), (3, 1), (4, 2), (5, 2)] {
        let changes = [Change::Insert(vec![key], vec![key + 1; mebibytes << 20])];
        write(&db, &changes).unwrap().commit().unwrap();
        contents.apply(&changes);
    }
    let open_bytes = db.stats().unwrap().file_bytes;
    db.close().unwrap();
    let db = Database::open_read_only(path).unwrap();
    assert!(db.stats().unwrap().file_bytes < open_bytes);
    assert!(Contents::read(&db).unwrap() == contents);
    db.verify().unwrap();
}
