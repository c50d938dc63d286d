//! The data file or the log is deleted, renamed or replaced under a handle.

use std::fs;
use std::path::Path;

use sheafdb::{Database, Result};

use crate::support::scratch;
use crate::{NUMBERS, add, assert_fails, len, make_sparse, names, remove, replace};

const WRITES: [fn(Database) -> Result<()>; 6] = [
    |db| add(&db, [(7, 7)]),
    |db| db.begin_write()?.commit(),
    |db| {
        let txn = db.begin_write()?;
        txn.open_multimap(NUMBERS)?.add(7, 7)?;
        txn.commit_relaxed()
    },
    |db| db.compact(),
    |db| db.checkpoint().map(drop),
    Database::close,
];

fn rebuild(path: &Path, pairs: u64) {
    let rebuilt = path.with_extension("rebuilt");
    add(&Database::create(&rebuilt).unwrap(), (0..pairs).map(|value| (2, value))).unwrap();
    replace(rebuilt, path).unwrap();
}

fn checked_len(path: &Path) -> u64 {
    let db = Database::open(path).unwrap();
    db.verify().unwrap();
    len(&db)
}

fn contents(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let read = |name: String| (name.clone(), fs::read(folder.join(name)).unwrap());
    // On Windows, what was removed lingers under such a name until it is closed.
    names(folder).into_iter().filter(|name| !name.contains("-sheaf-old-")).map(read).collect()
}

#[test]
fn no_write_succeeds_or_touches_what_is_at_the_path_now() {
    let changes: [fn(&Path); 3] = [
        |path| remove(path).unwrap(),
        |path| rebuild(path, 5),
        |path| ["db", "db-log"].iter().for_each(|name| drop(remove(path.with_file_name(name)))),
    ];
    for (write, change) in WRITES.iter().flat_map(|write| changes.map(|change| (write, change))) {
        for has_log in [false, true] {
            let (folder, db) = scratch();
            let path = db.path().to_owned();
            make_sparse(&db);
            drop(db);
            let db = Database::open(&path).unwrap();
            if has_log {
                add(&db, [(1, 1)]).unwrap();
            }
            change(&path);
            let before = contents(folder.path());
            assert!(db.is_replaced().unwrap());
            assert_fails!(write(db), Replaced { .. });
            assert!(contents(folder.path()) == before);
        }
    }
}

#[test]
fn commits_that_returned_end_up_in_the_data_file_wherever_it_is() {
    let changes: [fn(&Path) -> std::io::Result<&'static str>; 4] = [
        |folder| fs::rename(folder.join("db"), folder.join("moved")).map(|()| "moved"),
        |folder| remove(folder.join("db-log")).map(|()| "db"),
        |folder| fs::rename(folder.join("db-log"), folder.join("rotated")).map(|()| "db"),
        |folder| {
            fs::copy(folder.join("db-log"), folder.join("copy"))?;
            replace(folder.join("copy"), folder.join("db-log")).map(|()| "db")
        },
    ];
    for (write, change) in WRITES.iter().flat_map(|write| changes.map(|change| (write, change))) {
        let (folder, db) = scratch();
        (0..3).for_each(|value| add(&db, [(1, value)]).unwrap());
        let name = change(folder.path()).unwrap();
        assert_fails!(write(db), Replaced { .. });
        assert_eq!(checked_len(&folder.path().join(name)), 3);
    }
}

/// Windows does not move a folder that has open files.
#[test]
#[cfg(unix)]
fn a_handle_whose_folder_was_moved_still_reads_and_makes_a_backup() {
    let folder = tempfile::tempdir().unwrap();
    let [old, new, copy] = ["old", "new", "copy"].map(|name| folder.path().join(name));
    fs::create_dir(&old).unwrap();
    let db = Database::create(old.join("db")).unwrap();
    add(&db, [(1, 1)]).unwrap();
    fs::rename(&old, &new).unwrap();
    assert!(assert_fails!(add(&db, [(1, 2)]), Replaced { .. }).contains("old/db"));
    assert_fails!(db.begin_write(), Replaced { .. });
    db.backup(&copy).unwrap();
    assert_eq!(len(&db), 1);
    drop(db);
    assert_eq!([checked_len(&copy), checked_len(&new.join("db"))], [1, 1]);
}

#[test]
fn a_newcomer_works_beside_the_old_handle_and_its_log() {
    let (folder, old) = scratch();
    let path = old.path().to_owned();
    add(&old, (0..100).map(|value| (1, value))).unwrap();
    rebuild(&path, 5);
    assert_eq!(len(&Database::open_read_only(&path).unwrap()), 5);
    let new = Database::open(&path).unwrap();
    add(&new, [(3, 3)]).unwrap();
    let before = contents(folder.path());
    assert_fails!(add(&old, [(1, 100)]), Replaced { .. });
    assert_fails!(old.close(), Replaced { .. });
    assert!(contents(folder.path()) == before);
    add(&new, [(3, 4)]).unwrap();
    new.close().unwrap();
    assert_eq!(checked_len(&path), 7);
}

#[test]
fn readers_learn_that_the_path_leads_elsewhere() {
    let (folder, db) = scratch();
    let [path, frozen, next] = ["db", "frozen", "next"].map(|name| folder.path().join(name));
    make_sparse(&db);
    db.compact().unwrap();
    assert!(!db.is_replaced().unwrap());
    add(&db, [(1, 1)]).unwrap();
    db.freeze(&frozen).unwrap();
    db.freeze(&next).unwrap();
    let readers = [&path, &frozen].map(|path| Database::open_read_only(path).unwrap());
    let replaced = || readers.each_ref().map(|reader| reader.is_replaced().unwrap());
    assert_eq!(replaced(), [false, false]);
    rebuild(&path, 5);
    replace(next, frozen).unwrap();
    assert_eq!(replaced(), [true, true]);
    assert_eq!(readers.each_ref().map(len), [5, 1]);
    assert_eq!(replaced(), [false, true]);
    remove(path).unwrap();
    assert_eq!(readers.each_ref().map(len), [5, 1]);
    assert_eq!(replaced(), [true, true]);
}

#[test]
fn a_database_without_its_log_says_to_bring_it_along() {
    let (folder, db) = scratch();
    add(&db, [(1, 1)]).unwrap();
    let copy = folder.path().join("copy");
    fs::copy(db.path(), &copy).unwrap();
    for opened in [Database::create(&copy), Database::open_read_only(&copy)] {
        let message = assert_fails!(opened, MissingLog { .. });
        assert!(message.contains("copy-log") && message.contains("bring the log along"));
    }
    fs::copy(folder.path().join("db-log"), folder.path().join("copy-log")).unwrap();
    assert_eq!(checked_len(&copy), 1);
}

#[test]
fn an_idle_handle_saves_its_commits_and_leaves_the_path_alone() {
    let (folder, db) = scratch();
    add(&db, (0..100).map(|value| (1, value))).unwrap();
    let [moved, copy] = ["moved", "copy"].map(|name| folder.path().join(name));
    fs::rename(db.path(), &moved).unwrap();
    rebuild(db.path(), 5);
    let newcomer = fs::read(db.path()).unwrap();
    sheafdb::internals::rest(&db);
    fs::copy(moved, &copy).unwrap();
    assert_eq!(checked_len(&copy), 100);
    assert!(fs::read(db.path()).unwrap() == newcomer);
    assert_fails!(db.begin_write(), Replaced { .. });
}
