//! Several processes each hold a handle, and take turns to write.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::time::Duration;

use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, MapDef, Options, ReadTransaction};

use crate::support::child::{self, Running};
use crate::{NUMBERS, add, assert_fails, len, make_sparse, names, remove};

const WRITERS: u64 = 4;
const COMMITS: u64 = 1000;
/// Every commit adds one to this, so a turn that overlooked another would show.
const TOTAL: MapDef<u64, u64> = MapDef::new("total");

fn open(path: &Path) -> Database {
    let tuning = Tuning { log_segment_shift: 13, log_limit_bytes: 256 << 10, ..Tuning::default() };
    Options::new().create(true).take_turns(true).tuning(tuning).open(path).unwrap()
}

/// Adds the writer's next number until it has them all, and says each once it is committed.
fn write(path: &Path, writer: u64) {
    let db = open(path);
    loop {
        let txn = db.begin_write().unwrap();
        let number = txn.open_multimap(NUMBERS).unwrap().count(writer).unwrap();
        if number == COMMITS {
            drop(txn);
            db.close().unwrap();
            return child::say(number as usize);
        }
        assert!(txn.open_multimap(NUMBERS).unwrap().add(writer, number).unwrap());
        let total = txn.open_map(TOTAL).unwrap().get(0).unwrap().unwrap_or(0);
        txn.open_map(TOTAL).unwrap().insert(0, total + 1).unwrap();
        if number.is_multiple_of(4) { txn.commit() } else { txn.commit_relaxed() }.unwrap();
        child::say(number as usize + 1);
        if number.is_multiple_of(16) {
            assert_eq!(counts(&db.begin_read().unwrap())[writer as usize], number + 1);
        }
        if number % 400 == 399 {
            db.compact().unwrap();
        }
    }
}

/// How many commits of each writer a snapshot has, which must be whole.
fn counts(txn: &ReadTransaction) -> [u64; WRITERS as usize] {
    if txn.tables().unwrap().is_empty() {
        return [0; _];
    }
    let table = txn.open_multimap(NUMBERS).unwrap();
    assert_eq!(txn.open_map(TOTAL).unwrap().get(0).unwrap(), Some(table.len()));
    std::array::from_fn(|writer| {
        let numbers: BTreeSet<u64> =
            table.get_all(writer as u64).unwrap().map(Result::unwrap).collect();
        assert!(numbers.iter().copied().eq(0..numbers.len() as u64));
        numbers.len() as u64
    })
}

fn four_writers(kills: usize) {
    if let Some((writer, path)) = child::part() {
        return write(&path, writer.parse().unwrap());
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let start = |writer: usize| Running::start(child::command(&[], &writer.to_string(), &path));
    let mut writers = [0, 1, 2, 3].map(start);
    let mut rng = fastrand::Rng::with_seed(1);
    let mut returned = [0; 4];
    for _ in 0..kills {
        let victim = rng.usize(..4);
        let heard = writers[victim].hear();
        std::thread::sleep(Duration::from_micros(rng.u64(..1500)));
        writers[victim].child.kill().unwrap();
        let status = writers[victim].child.wait().unwrap();
        assert!(status.success() || child::was_killed(status));
        let last = std::iter::from_fn(|| writers[victim].hear()).last().or(heard);
        returned[victim] = last.unwrap() as u64;
        let found = counts(&Database::open_read_only(&path).unwrap().begin_read().unwrap());
        assert!((0..4).all(|writer| found[writer] >= returned[writer]), "{found:?} {returned:?}");
        assert!(found[victim] <= returned[victim] + 1);
        writers[victim] = start(victim);
    }
    assert_eq!(writers.map(Running::finish), [COMMITS as usize; 4]);
    let db = Database::open(&path).unwrap();
    assert_eq!(counts(&db.begin_read().unwrap()), [COMMITS; 4]);
    db.verify().unwrap();
    db.close().unwrap();
    assert_eq!(names(folder.path()), ["db"]);
}

#[test]
fn four_writers_lose_nothing() {
    four_writers(0);
}

#[test]
fn four_writers_that_are_killed_at_random_lose_nothing() {
    four_writers(60);
}

#[test]
fn a_turn_keeps_other_writers_out_but_no_reader_and_no_opening() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let first = open(&path);
    add(&first, [(1, 1)]).unwrap();
    let txn = first.begin_write().unwrap();
    txn.open_multimap(NUMBERS).unwrap().add(1, 2).unwrap();
    let second = open(&path);
    assert_fails!(second.begin_write_timeout(Duration::from_millis(5)), Locked { .. });
    assert_fails!(Database::open(&path), Locked { .. });
    assert_eq!([len(&first), len(&second)], [1, 1]);
    txn.commit().unwrap();
    add(&second, [(1, 3)]).unwrap();

    let sole = Database::open(&path).unwrap();
    add(&sole, [(1, 4)]).unwrap();
    assert_fails!(first.begin_write_timeout(Duration::ZERO), Locked { .. });
    assert_eq!(len(&first), 4);
    make_sparse(&sole);
    sole.compact().unwrap();
    drop(sole);
    assert!(!first.is_replaced().unwrap());
    add(&first, [(1, 5)]).unwrap();
    add(&second, [(1, 6)]).unwrap();
    first.close().unwrap();
    assert_eq!(len(&second), 6);
    second.close().unwrap();
    assert_eq!(names(folder.path()), ["db"]);
}

#[test]
fn readers_that_always_overlap_do_not_starve_write_back() {
    let folder = tempfile::tempdir().unwrap();
    let handles = [0, 1, 2].map(|_| open(&folder.path().join("db")));
    let mut snapshots = std::collections::VecDeque::new();
    for (round, db) in (0..600).zip(handles.iter().cycle()) {
        add(db, (0..50).map(|key| (key, round))).unwrap();
        snapshots.push_front(db.begin_read().unwrap());
        snapshots.truncate(5);
    }
    assert!(handles[0].stats().unwrap().log_bytes <= 256 << 10);
    assert_eq!(len(&handles[1]), 30_000);
}

#[test]
fn a_replaced_file_or_a_lost_log_is_noticed_and_the_commits_of_all_are_saved() {
    for (loses_log, has_rested) in [(false, false), (false, true), (true, false), (true, true)] {
        let folder = tempfile::tempdir().unwrap();
        let [path, log, moved, backup] =
            ["db", "db-log", "moved", "backup"].map(|name| folder.path().join(name));
        let [first, second] = [open(&path), open(&path)];
        add(&first, [(1, 1)]).unwrap();
        first.backup(&backup).unwrap();
        if has_rested {
            sheafdb::internals::rest(&first);
        }
        add(&second, [(1, 2)]).unwrap();
        if loses_log {
            remove(log).unwrap();
        } else {
            fs::rename(&path, &moved).unwrap();
            fs::rename(&backup, &path).unwrap();
        }
        assert_eq!(first.is_replaced().unwrap(), !loses_log);
        assert_fails!(add(&first, [(1, 3)]), Replaced { .. });
        let saved = Database::open_read_only(if loses_log { &path } else { &moved }).unwrap();
        assert_eq!(len(&saved), 2);
        assert_fails!(first.close(), Replaced { .. });
        drop(second);
        assert_eq!(len(&Database::open(&path).unwrap()), if loses_log { 2 } else { 1 });
    }
}
