//! Files that are not the database, or not its log.

use std::fs;

use sheafdb::internals::TestOptions;
use sheafdb::{Database, Options};

use crate::assert_fails;
use crate::support::disk::{DATA, Disk, LOG};
use crate::support::format::files::{Files, PAGE};
use crate::support::format::set;
use crate::support::sample;
use crate::support::workload::{self, Contents, small_log};

fn ways_to_open() -> [Options; 3] {
    [Options::new(), Options::new().create(true), Options::new().read_only(true)]
}

#[test]
fn another_kind_of_file_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    for options in ways_to_open() {
        for bytes in [b"x".to_vec(), b"name,age\n".repeat(2000), vec![0; 5 * PAGE]] {
            fs::write(&path, &bytes).unwrap();
            assert_fails!(options.open(&path), NotADatabase { .. });
            assert!(fs::read(&path).unwrap() == bytes);
        }
        assert!(assert_fails!(options.open(folder.path()), NotADatabase { .. }).contains("folder"));
    }
    let homeless = folder.path().join("missing/db");
    assert_fails!(Database::open(&homeless), NotFound { .. });
    assert_fails!(Database::open_read_only(&homeless), NotFound { .. });
    assert!(assert_fails!(Database::create(&homeless), Io { .. }).contains("no such folder"));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_later_format_is_refused_and_left_alone() {
    let [killed, _] = sample::files(sample::fill);
    // The version, a feature that readers must know, and one that only writers must.
    for (field, is_readable) in [(8, false), (16, false), (24, true)] {
        let mut files = killed.clone();
        let folder = tempfile::tempdir().unwrap();
        [field, PAGE + field].into_iter().for_each(|at| set(&mut files.data, at, 4, 3));
        files.repair();
        let path = files.in_folder(folder.path());
        assert!(
            assert_fails!(Database::create(&path), UnsupportedFormat { .. }).contains("upgrade")
        );
        match Database::open_read_only(&path) {
            Ok(db) if is_readable => assert!(Contents::read(&db).unwrap() == sample::contents()),
            other => assert!(
                assert_fails!(other, UnsupportedFormat { .. }).contains("version") && !is_readable
            ),
        }
        assert!(fs::read(&path).unwrap() == files.data);
        assert!(fs::read(folder.path().join("db-log")).ok() == files.log);
    }
}

#[test]
fn a_file_in_the_logs_place_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let log = folder.path().join("db-log");
    fs::write(&log, "started at noon\n").unwrap();
    assert!(assert_fails!(Database::create(&path), AlreadyExists { .. }).contains("db-log"));
    assert_eq!(fs::read_to_string(&log).unwrap(), "started at noon\n");
    assert!(!path.exists());
}

/// The files after each of a series of commits, with a clean close half way, and their contents.
fn copies(seed: u64) -> Vec<(Files, Contents)> {
    let disk = Disk::new(0);
    let mut contents = Contents::default();
    let mut copies = Vec::new();
    for numbers in [1..25, 25..30] {
        let db = disk.options().tuning(small_log(seed)).create(true).open(DATA).unwrap();
        for changes in numbers.map(|number| workload::changes(seed, number)) {
            workload::write(&db, &changes).unwrap().commit().unwrap();
            contents.apply(&changes);
            copies.push((
                Files { data: disk.get(DATA).unwrap(), log: disk.get(LOG) },
                contents.clone(),
            ));
        }
    }
    copies
}

#[test]
fn a_missing_log_or_that_of_another_database_is_reported() {
    for ((own, _), (other, _)) in copies(1).into_iter().zip(copies(2)) {
        for log in [None, other.log] {
            let disk = Files { data: own.data.clone(), log }.on_simulated_disk();
            for read_only in [true, false] {
                let opened = disk.options().read_only(read_only).open(DATA);
                let message = match disk.get(LOG) {
                    Some(_) => assert_fails!(opened, Damaged { .. }),
                    None => assert_fails!(opened, MissingLog { .. }),
                };
                assert!(message.contains(LOG));
            }
            assert!(disk.get(DATA).unwrap() == own.data);
        }
    }
}

/// A power cut can undo the removal of a log, whatever state that was in.
#[test]
fn a_log_that_is_no_longer_needed_is_removed() {
    for (files, contents) in (1..4).flat_map(copies) {
        let disk = files.on_simulated_disk();
        let db = disk.options().open(DATA).unwrap();
        let log = disk.get(LOG);
        db.close().unwrap();
        disk.put(LOG, log);
        let db = disk.options().open(DATA).unwrap();
        assert!(disk.get(LOG).is_none() && Contents::read(&db).unwrap() == contents);
    }
}

/// Nothing tells a slightly older log from one whose tail never reached the disk.
#[test]
fn the_log_of_another_time_is_reported_or_gives_that_time_whole() {
    let copies = copies(1);
    let mut refused = 0;
    for (files, _) in &copies {
        for (other, contents) in &copies {
            let disk =
                Files { data: files.data.clone(), log: other.log.clone() }.on_simulated_disk();
            match disk.options().open(DATA) {
                Ok(db) => assert!(Contents::read(&db).unwrap() == *contents && db.verify().is_ok()),
                error if other.log.is_none() => drop(assert_fails!(error, MissingLog { .. })),
                error => refused += usize::from(!assert_fails!(error, Damaged { .. }).is_empty()),
            }
        }
    }
    assert!(refused > copies.len() * copies.len() / 2);
}
