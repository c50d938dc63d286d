//! Memory, threads and the log come back when they are no longer needed.

use std::fs;
use std::time::Duration;

use sheafdb::internals::{TestOptions, Tuning, rest};
use sheafdb::{Database, MapDef, Options};

use crate::support::{child, scratch};
use crate::{NUMBERS, add, assert_fails, len, names, status, wait_until};

const PATIENCE: Duration = Duration::from_secs(60);

/// The second commit goes to the log, since the first has made room for it.
fn fill(db: &Database) {
    for round in 0..2 {
        add(db, (0..100_000).map(|value| (value % 10_000, 2 * value + round))).unwrap();
    }
}

fn held_bytes(db: &Database) -> u64 {
    db.stats().map(|stats| stats.memory_bytes + stats.spilled_bytes).unwrap()
}

/// Only scratch files are mapped for writing.
fn scratch_mappings() -> usize {
    fs::read_to_string("/proc/self/maps").unwrap().matches(" rw-s ").count()
}

#[test]
fn idle_handles_give_up_memory_scratch_files_and_threads() {
    child::alone(&[], |folder| {
        let threads = status("Threads");
        let anonymous_kib = status("RssAnon");
        let all = [
            Options::new(),
            Options::new().memory_budget(1 << 20),
            Options::new().take_turns(true),
        ];
        let mut handles = Vec::new();
        for (index, options) in all.iter().cycle().take(6).enumerate() {
            let db = options.clone().create(true).open(folder.join(index.to_string())).unwrap();
            fill(&db);
            handles.extend([Database::open_read_only(db.path()).unwrap(), db]);
        }
        for round in 0..2 {
            for pair in handles.chunks(2) {
                add(&pair[1], (0..20_000).map(|key| (key, u64::MAX - round))).unwrap();
                assert_eq!(len(&pair[0]), 220_000 + 20_000 * round);
            }
            assert!(status("RssAnon") > anonymous_kib + (16 << 10) && scratch_mappings() > 0);
            wait_until("the threads end", PATIENCE, || status("Threads") == threads);
            assert!(status("RssAnon") < anonymous_kib + (12 << 10), "{}", status("RssAnon"));
            assert_eq!(scratch_mappings(), 0);
            for db in &handles {
                // A new reader has nothing to replay either.
                assert_eq!(held_bytes(&Database::open_read_only(db.path()).unwrap()), 0);
                assert!(held_bytes(db) == 0 && db.stats().unwrap().log_bytes <= 1 << 20);
                db.verify().unwrap();
            }
            assert_eq!(status("Threads"), threads, "reading needs no thread");
        }
        0
    });
}

#[test]
fn an_open_snapshot_keeps_its_memory_but_no_thread() {
    child::alone(&[], |folder| {
        let threads = status("Threads");
        let db = Database::create(folder.join("db")).unwrap();
        fill(&db);
        let snapshot = db.begin_read().unwrap();
        add(&db, (0..10_000).map(|key| (key, u64::MAX))).unwrap();
        assert!(!db.checkpoint().unwrap() && held_bytes(&db) > 0);
        assert_eq!(snapshot.open_multimap(NUMBERS).unwrap().iter().count(), 200_000);
        wait_until("the threads end", PATIENCE, || status("Threads") == threads);
        drop(snapshot);
        wait_until("the last one ends", PATIENCE, || status("Threads") == threads);
        assert_eq!((held_bytes(&db), len(&db)), (0, 210_000));
        0
    });
}

#[test]
fn a_checkpoint_leaves_one_complete_file_unless_a_reader_is_behind() {
    let (folder, db) = scratch();
    fill(&db);
    let reader = Database::open_read_only(db.path()).unwrap();
    assert_fails!(reader.checkpoint(), ReadOnly { .. });
    let behind = reader.begin_read().unwrap();
    add(&db, [(1, u64::MAX)]).unwrap();
    assert!(!db.checkpoint().unwrap());
    add(&db, [(2, u64::MAX)]).unwrap();
    assert_eq!(behind.open_multimap(NUMBERS).unwrap().iter().count(), 200_000);
    drop(behind);
    assert!(db.checkpoint().unwrap());
    assert_eq!((held_bytes(&db), names(folder.path())), (0, vec!["db".to_owned()]));
    let copy = folder.path().join("copy");
    fs::copy(db.path(), &copy).unwrap();
    add(&db, [(3, u64::MAX)]).unwrap();
    assert_eq!([len(&Database::open(copy).unwrap()), len(&reader)], [200_002, 200_003]);
}

#[test]
fn a_reader_that_has_rested_still_reads_files_that_were_deleted() {
    let (folder, db) = scratch();
    let _behind = db.begin_read().unwrap();
    fill(&db);
    let reader = Database::open_read_only(db.path()).unwrap();
    rest(&reader);
    names(folder.path()).iter().for_each(|name| fs::remove_file(folder.path().join(name)).unwrap());
    assert_eq!(len(&reader), 200_000);
    reader.verify().unwrap();
}

#[test]
fn resting_between_any_two_calls_disturbs_no_transaction() {
    let (_folder, db) = scratch();
    add(&db, []).unwrap();
    let path = db.path().to_owned();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for key in 0..300 {
                let txn = db.begin_write_timeout(Duration::ZERO).unwrap();
                txn.open_multimap(NUMBERS)
                    .unwrap()
                    .extend((0..50).map(|value| (key, value)))
                    .unwrap();
                txn.commit_relaxed().unwrap();
                std::thread::sleep(Duration::from_micros(key % 7 * 500));
            }
        });
        scope.spawn(|| {
            while len(&db) < 15_000 {
                let txn = db.begin_read().unwrap();
                let table = txn.open_multimap(NUMBERS).unwrap();
                assert_eq!(table.iter().map(Result::unwrap).count() as u64, table.len());
                drop(table);
                drop(txn);
                std::thread::sleep(Duration::from_millis(2));
            }
        });
        while !writer.is_finished() {
            rest(&db);
            std::thread::sleep(Duration::from_micros(200));
        }
    });
    db.close().unwrap();
    Database::open(path).unwrap().verify().unwrap();
}

#[test]
fn the_log_shrinks_after_a_long_reader_although_commits_go_on() {
    const LIMIT_BYTES: u64 = 1 << 20;
    let folder = tempfile::tempdir().unwrap();
    let tuning = Tuning {
        log_segment_shift: 14,
        log_limit_bytes: LIMIT_BYTES,
        inline_write_back: true,
        ..Tuning::default()
    };
    let db = Options::new().create(true).tuning(tuning).open(folder.path().join("db")).unwrap();
    let rewrite = |rounds: u64| {
        for round in 0..rounds {
            let txn = db.begin_write().unwrap();
            let mut map = txn.open_map(MapDef::<u64, u64>::new("map")).unwrap();
            for key in 0..300 {
                map.insert(key, key * round).unwrap();
            }
            drop(map);
            txn.commit_relaxed().unwrap();
        }
        db.stats().unwrap().log_bytes
    };
    let usual = rewrite(300);
    let reader = db.begin_read().unwrap();
    assert!(rewrite(1000) > 4 * LIMIT_BYTES);
    drop(reader);
    let after = rewrite(60);
    assert!(after <= usual + usual / 4, "{after} against {usual}");
}

#[test]
#[allow(unsafe_code)]
fn a_child_that_is_forked_beside_the_idle_thread_gets_one_of_its_own() {
    child::alone(&[], |folder| {
        let inherited = Database::create(folder.join("parent")).unwrap();
        add(&inherited, [(1, 1)]).unwrap();
        // SAFETY: this process runs one test, and its other threads only wait or sleep.
        let forked = unsafe { libc::fork() };
        if forked == 0 {
            let outcome = std::panic::catch_unwind(|| {
                let db = Database::create(folder.join("child")).unwrap();
                add(&db, [(1, 1)]).unwrap();
                wait_until("the child's thread ends", PATIENCE, || status("Threads") == 1);
                held_bytes(&db)
            });
            drop(inherited);
            std::process::exit(i32::from(outcome.ok() != Some(0)));
        }
        let mut code = -1;
        // SAFETY: the pointer is to a live integer.
        assert_eq!((unsafe { libc::waitpid(forked, &raw mut code, 0) }, code), (forked, 0));
        add(&inherited, [(1, 2)]).unwrap();
        inherited.verify().unwrap();
        0
    });
}
