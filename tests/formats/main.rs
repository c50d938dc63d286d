//! Files that an earlier release wrote stay readable and writable, and `docs/format.md` is enough to
//! read them.
//!
//! The files beside this one are never replaced. This file tests those of version 1. A release that
//! changes the format adds files and a module of its own, as `version_2` does.

#![allow(clippy::unwrap_used)]

mod exchange;
#[path = "../support/mod.rs"]
mod support;
mod version_2;

use std::fs;
use std::path::PathBuf;

use sheafdb::Database;

use support::format::files::Files;
use support::sample;
use support::workload::{self, Contents, FIXED};

fn path(version: u32, name: &str) -> PathBuf {
    format!("{}/tests/formats/v{version}-{name}", env!("CARGO_MANIFEST_DIR")).into()
}

/// The paths of a version's killed database, its log, and its closed database.
fn live_paths(version: u32) -> [PathBuf; 3] {
    ["killed.sheaf", "killed.sheaf-log", "closed.sheaf"].map(|name| path(version, name))
}

fn live_files(version: u32) -> [Files; 2] {
    let [killed, log, closed] = live_paths(version).map(|path| fs::read(path).unwrap());
    [Files { data: killed, log: Some(log) }, Files { data: closed, log: None }]
}

#[test]
fn fixtures_hold_work_in_progress() {
    for files in live_files(1) {
        let folder = tempfile::tempdir().unwrap();
        let db = Database::open_read_only(files.in_folder(folder.path())).unwrap();
        let [_, fixed, _, varied] = &db.stats().unwrap().tables[..] else {
            panic!("not four tables")
        };
        assert!(fixed.copying_keys > 0 && varied.copying_keys > 0 && fixed.stale_entries > 0);
        assert!(fixed.pair_table.is_resizing && fixed.pair_table.greatest_heap_height > 1);
        assert!(fixed.key_table.backyard_entries > 0 && varied.pair_table.entries > 0);
        assert_eq!(files.read().unwrap().records.len() > 2, files.log.is_some());
    }
}

#[test]
fn fixtures_are_read_whole_and_can_be_written() {
    for files in live_files(1) {
        let folder = tempfile::tempdir().unwrap();
        let mut expected = sample::contents();
        let path = files.in_folder(folder.path());
        let check = |db: &Database, expected: &Contents| {
            assert!(Contents::read(db).unwrap() == *expected);
            db.verify().unwrap();
        };
        check(&Database::open_read_only(&path).unwrap(), &expected);
        let db = Database::open(&path).unwrap();
        let tuples = db
            .begin_read()
            .unwrap()
            .open_multimap(sample::TUPLES)
            .unwrap()
            .contains(("ab", 263), [1, 2, 3]);
        assert!(tuples.unwrap());

        // Removing each pair finishes the copies, the growth and the sweep that were under way.
        let old = expected.0.iter().filter(|pair| pair.0 == "fixed" || pair.0 == "varied");
        let removals: Vec<_> = old.cloned().map(workload::Change::Remove).collect();
        for (number, removals) in removals.chunks(400).enumerate() {
            for changes in [&workload::changes(1, number), removals] {
                workload::write(&db, changes).unwrap().commit().unwrap();
                expected.apply(changes);
            }
            check(&db, &expected);
        }
        db.close().unwrap();
        check(&Database::open(&path).unwrap(), &expected);
    }
}

#[test]
fn the_documented_format_is_enough_to_read_old_and_new_files() {
    for files in live_files(1) {
        assert!(files.read().unwrap().space.contents() == sample::contents());
    }
    for files in sample::files(sample::fill_latest) {
        assert!(files.read().unwrap().space.contents() == sample::latest_contents());
    }
}

/// Several groups of pages, long directories, many heaps, and a log that has been recycled.
#[test]
fn the_documented_format_is_enough_to_read_a_larger_file() {
    let folder = tempfile::tempdir().unwrap();
    let mut expected = Contents::default();
    let options =
        sheafdb::internals::TestOptions::tuning(sheafdb::Options::new(), workload::small_log(2));
    let db = options.create(true).open(folder.path().join("db")).unwrap();
    let txn = db.begin_write().unwrap();
    let mut table = txn.open_multimap(FIXED).unwrap();
    for value in 0..150_000u64 {
        let key = (value % 3 * (value % 90_001)).to_be_bytes();
        table.add(&key, value).unwrap();
        expected.add("fixed", &key, &value.to_le_bytes());
    }
    drop(table);
    txn.commit().unwrap();
    for changes in (1..60).map(|number| workload::changes(2, number)) {
        workload::write(&db, &changes).unwrap().commit_relaxed().unwrap();
        expected.apply(&changes);
    }
    let [data, log] = ["db", "db-log"].map(|name| fs::read(folder.path().join(name)).unwrap());
    assert!(data.len() > 4200 << 10);
    assert!(Files { data, log: Some(log) }.read().unwrap().space.contents() == expected);
}
