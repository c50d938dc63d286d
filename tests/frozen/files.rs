use std::fs;
use std::time::Duration;

use sheafdb::{Database, ErrorKind, MultimapDef};

use crate::contents::Contents;

fn names_in(folder: &tempfile::TempDir) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn every_way_to_write_is_refused_and_changes_nothing() {
    let (folder, path) = Contents::sample(1, &[3]).freeze();
    let before = fs::read(&path).unwrap();
    let db = Database::open_read_only(&path).unwrap();
    assert!(db.is_frozen());
    let refusals = [
        Database::open(&path).unwrap_err(),
        Database::create(&path).unwrap_err(),
        db.begin_write().unwrap_err(),
        db.begin_write_timeout(Duration::ZERO).unwrap_err(),
        db.compact().unwrap_err(),
    ];
    for error in refusals {
        assert!(matches!(error.kind(), ErrorKind::Frozen { .. }), "{error}");
    }
    db.close().unwrap();
    assert_eq!(fs::read(&path).unwrap(), before);
    assert_eq!(names_in(&folder), ["frozen", "live"]);
}

#[test]
fn no_file_is_overwritten() {
    let (folder, path) = Contents::sample(1, &[3]).freeze();
    let other = folder.path().join("other");
    fs::write(&other, "keep").unwrap();
    let db = Database::open_read_only(&path).unwrap();
    for target in [&other, &path] {
        for result in [db.freeze(target), db.thaw(target), db.backup(target)] {
            assert!(matches!(result.unwrap_err().kind(), ErrorKind::AlreadyExists { .. }));
        }
    }
    assert_eq!(fs::read(&other).unwrap(), b"keep");
    assert_eq!(names_in(&folder), ["frozen", "live", "other"]);
}

#[test]
fn a_frozen_file_can_be_copied_and_frozen_again() {
    let contents = Contents::sample(1, &[1, 5, 300]);
    let (folder, path) = contents.freeze();
    let [copy, again] = ["copy", "again"].map(|name| folder.path().join(name));
    let db = Database::open_read_only(&path).unwrap();
    db.backup(&copy).unwrap();
    assert_eq!(fs::read(copy).unwrap(), fs::read(path).unwrap());
    db.freeze(&again).unwrap();
    contents.assert_held_by(&Database::open_read_only(again).unwrap());
}

#[test]
fn a_thawed_database_takes_writes() {
    let (folder, path) = Contents::sample(1, &[200]).freeze();
    let thawed = folder.path().join("thawed");
    Database::open_read_only(path).unwrap().thaw(&thawed).unwrap();
    let db = Database::open(&thawed).unwrap();
    assert!(!db.is_frozen());
    let txn = db.begin_write().unwrap();
    let mut table = txn.open_multimap(MultimapDef::<u64, u64>::new("table 0")).unwrap();
    let key = table.keys().next().unwrap().unwrap();
    assert_eq!(table.remove_all(key).unwrap(), 200);
    drop(table);
    txn.commit().unwrap();
    db.verify().unwrap();
}

#[test]
fn a_damaged_source_leaves_no_target() {
    let (folder, path) = Contents::sample(1, &[2_000]).freeze();
    let mut bytes = fs::read(&path).unwrap();
    bytes[5_000] ^= 1;
    fs::write(&path, bytes).unwrap();
    let db = Database::open_read_only(&path).unwrap();
    let target = &folder.path().join("target");
    for result in [db.freeze(target), db.thaw(target), db.backup(target)] {
        assert!(matches!(result.unwrap_err().kind(), ErrorKind::Damaged { offset: 4_160, .. }));
    }
    assert_eq!(names_in(&folder), ["frozen", "live"]);
}
