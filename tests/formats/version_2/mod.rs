//! Files of version 2: killed, closed and frozen. They were written with
//!
//! ```sh
//! SHEAF_WRITE_FIXTURES=1 cargo test -p sheafdb --test formats version_2::fixtures_exist
//! ```

mod sets;
mod types;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use sheafdb::Database;

use crate::support::format::sorted::Set;
use crate::support::format::{get, space};
use crate::support::workload::{self, Change, Contents, SORTED_NUMBERS, SORTED_TEXTS};
use crate::support::{sample, size_from};
use crate::{live_files, live_paths};

fn frozen_path() -> PathBuf {
    crate::path(2, "frozen.sheaf")
}

fn fill(db: &Database) {
    let txn = db.begin_write().unwrap();
    types::write(&txn);
    txn.commit().unwrap();
    sets::write(db);
}

fn write_new(path: &Path, bytes: &[u8]) {
    fs::File::create_new(path).unwrap().write_all(bytes).unwrap();
}

#[test]
fn fixtures_exist() {
    let paths = [&live_paths(2)[..], &[frozen_path()]].concat();
    if size_from("SHEAF_WRITE_FIXTURES", 0) == 1 {
        assert!(!paths.iter().any(|path| path.exists()), "fixtures are never overwritten");
        let [killed, closed] = sample::files(fill);
        write_new(&paths[0], &killed.data);
        write_new(&paths[1], &killed.log.unwrap());
        write_new(&paths[2], &closed.data);
        Database::open_read_only(&paths[2]).unwrap().freeze(frozen_path()).unwrap();
    }
    assert!(paths.iter().all(|path| path.exists()));
}

fn check(db: &Database, expected: &Contents) {
    let mut found = Contents::read(db).unwrap();
    found.0.retain(|(table, ..)| !table.starts_with(types::PREFIX));
    assert!(found == *expected);
    let txn = db.begin_read().unwrap();
    sets::check_lookups_and_order(&txn, expected);
    types::check(&txn);
    db.verify().unwrap();
}

#[test]
fn live_fixtures_are_read_whole_and_can_be_written() {
    for files in live_files(2) {
        let folder = tempfile::tempdir().unwrap();
        let path = files.in_folder(folder.path());
        let mut expected = sets::contents();
        check(&Database::open_read_only(&path).unwrap(), &expected);

        // Removing most pairs finishes the copy that was under way, and gives up the base.
        let db = Database::open(&path).unwrap();
        let in_multimaps = expected.0.iter().filter(|pair| pair.0 != "map");
        let most = in_multimaps.enumerate().filter(|(index, _)| index % 20 != 0);
        let removals: Vec<_> = most.map(|(_, pair)| Change::Remove(pair.clone())).collect();
        for (number, removals) in removals.chunks(1500).enumerate() {
            for changes in [&workload::changes(1, number), removals] {
                workload::write(&db, changes).unwrap().commit_relaxed().unwrap();
                expected.apply(changes);
            }
            check(&db, &expected);
        }
        db.close().unwrap();
        check(&Database::open(&path).unwrap(), &expected);
    }
}

#[test]
fn the_frozen_fixture_is_read_whole_and_can_be_thawed() {
    assert_eq!(get(&fs::read(frozen_path()).unwrap(), 8, 4), 2, "the version");
    let db = Database::open_read_only(frozen_path()).unwrap();
    assert!(db.is_frozen());
    check(&db, &sets::contents());

    let folder = tempfile::tempdir().unwrap();
    let thawed = folder.path().join("thawed");
    db.thaw(&thawed).unwrap();
    check(&Database::open(&thawed).unwrap(), &sets::contents());
}

/// The offsets are those of `docs/format.md` and `docs/sorted-format.md`.
#[test]
fn fixtures_hold_every_new_structure() {
    for files in live_files(2) {
        let replay = files.read().unwrap();
        assert_eq!(get(&files.data, 8, 4), 2, "the version");
        assert_eq!(replay.records.is_empty(), files.log.is_none());
        let space = replay.space;
        let tables = space.tables();
        let table = |name: &str| tables.iter().find(|table| table.name == name).unwrap();
        let entry = |name: &str, key: &str| {
            let entries = space.entries(table(name).keys);
            entries.iter().find(|entry| space.key(entry.at).0 == key.as_bytes()).unwrap().at
        };
        let form = |name, key| space.get(entry(name, key) + 6, 1);
        let tree = |name, key| match space.set_of(entry(name, key)) {
            Set::Tree(record) => record,
            _ => panic!("{key} has no tree"),
        };

        let numbers = SORTED_NUMBERS.name();
        let forms =
            ["in entry", "in extent", "two bare", "deep"].map(|key| form(numbers, key) >> 6);
        assert_eq!(forms, [0, 1, 2, 3]);
        assert_eq!(space.get(tree(numbers, "shallow"), 4), 0x7fff_ffff, "a root in the record");
        let deep = tree(numbers, "deep");
        assert_eq!(space.get(deep + 4, 1), 2, "the root's level");
        assert!(space.get(deep + 10, 2) > 0, "the blocks in the base");
        assert!(space.get(deep + 12 + 22, 4) > 0, "the crossover of a copy");
        assert!(space.get(tree(SORTED_TEXTS.name(), "long") + 38 + 9, 4) > 0, "large blocks");

        let sorted_keys_len = |table: &space::Table| space.get(table.at + 180, 2);
        assert_eq!(sorted_keys_len(table(numbers)), 0, "sorted keys in a tree");
        assert!(sorted_keys_len(table("map")) > 0, "sorted keys in a run");

        assert_eq!(form("map", "extent"), 1 << 6, "a map's value in an extent");
        assert!(space.get(space.block(entry("varied", "extent")) + 52, 4) > 0, "an array in one");
        let free_lists = space.get(328, 8);
        assert!(space.bytes[free_lists..][..40].iter().any(|&bits| bits != 0), "a free extent");
    }
}
