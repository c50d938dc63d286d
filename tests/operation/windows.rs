//! What only Windows has: names that change in several steps, and its own kinds of paths.

use std::fs;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use sheafdb::Database;
use sheafdb::internals::{FileSystem, OpenMode, OsFileSystem};

use crate::support::scratch;
use crate::{add, assert_fails, len, make_sparse, names};

const SET_ASIDE: &str = "db-sheaf-old-0123456789abcdef";

fn make(path: &Path, pairs: u64) {
    let db = Database::create(path).unwrap();
    add(&db, (0..pairs).map(|value| (1, value))).unwrap();
    db.close().unwrap();
}

#[test]
fn a_crash_after_any_step_of_replacing_leaves_one_whole_database() {
    let old = 1;
    let new = 2;
    for ([old_name, new_name], expected) in [
        (["db", "db-sheaf-tmp"], old),
        (["db", "db-sheaf-new"], old),
        ([SET_ASIDE, "db-sheaf-new"], new),
        ([SET_ASIDE, "db"], new),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        make(&folder.path().join(old_name), old);
        make(&folder.path().join(new_name), new);
        fs::write(folder.path().join("db-sheaf-old-notes"), "a user's").unwrap();
        let before = names(folder.path());
        let reader = Database::open_read_only(&path).unwrap();
        assert_eq!((len(&reader), names(folder.path())), (expected, before));

        let db = Database::create(&path).unwrap();
        add(&db, [(2, 2)]).unwrap();
        assert_eq!([len(&db), len(&reader)], [expected + 1; 2]);
        drop((reader, db));
        assert_eq!(names(folder.path()), ["db", "db-sheaf-old-notes"]);
    }
}

#[test]
fn a_program_that_forbids_renaming_fails_a_compaction_and_nothing_is_lost() {
    const SHARE_READ_AND_WRITE: u32 = 3;
    let (folder, db) = scratch();
    let path = db.path().to_owned();
    make_sparse(&db);
    add(&db, [(1, 1)]).unwrap();
    let other = fs::File::options().read(true).share_mode(SHARE_READ_AND_WRITE).open(&path);
    assert!(assert_fails!(db.compact(), Io { .. }).contains("rename"));
    drop((other.unwrap(), db));
    let db = Database::open(&path).unwrap();
    db.compact().unwrap();
    assert_eq!(len(&db), 1);
    db.close().unwrap();
    assert_eq!(names(folder.path()), ["db"]);
}

#[test]
fn a_lock_of_another_program_is_reported_and_not_waited_for() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    make(&path, 1);
    let other = fs::File::open(&path).unwrap();
    other.lock_shared().unwrap();
    assert_fails!(Database::open(&path), Locked { .. });
    assert!(assert_fails!(Database::open_read_only(&path), Io { .. }).contains("another program"));
    drop(other);
    assert_eq!(len(&Database::open(&path).unwrap()), 1);
}

#[test]
fn paths_may_be_long_and_have_any_letters_case_and_slashes() {
    let folder = tempfile::tempdir().unwrap();
    let short = OsFileSystem.resolve(folder.path()).unwrap();
    assert!(!short.to_str().unwrap().starts_with(r"\\?\"), "{short:?}");
    // The names of the database's other files then have more than 260 characters.
    let padding = 235 - short.to_str().unwrap().chars().count();
    let deep = short.join("Größe 文").join("x".repeat(padding - 9));
    fs::create_dir_all(&deep).unwrap();
    for folder in [short, deep] {
        let path = folder.join("Data.sheaf");
        let db = Database::create(&path).unwrap();
        make_sparse(&db);
        db.compact().unwrap();
        add(&db, [(1, 1)]).unwrap();
        let other = format!("{}/DATA.SHEAF", folder.display()).replace('\\', "/");
        assert_fails!(Database::open(&other), Locked { .. });
        assert_eq!(len(&Database::open_read_only(&other).unwrap()), 1);
        assert_eq!(db.path(), path);
    }
}

#[test]
fn a_folder_and_a_device_are_no_databases() {
    let folder = tempfile::tempdir().unwrap();
    assert_fails!(Database::open(folder.path()), NotADatabase { .. });
    assert_fails!(Database::open_read_only(folder.path()), NotADatabase { .. });
    assert!(Database::create("NUL").is_err());
}

#[test]
fn the_log_and_copies_get_the_access_list() {
    let (folder, db) = scratch();
    add(&db, [(1, 1)]).unwrap();
    db.backup(folder.path().join("copy")).unwrap();
    let list = |name: &str, mode| {
        let file = OsFileSystem.open(&folder.path().join(name), mode).unwrap();
        let text = format!("{:?}", file.access().unwrap());
        let entries = text.split(['(', ')']).filter(|entry| entry.starts_with("A;"));
        entries.map(str::to_owned).collect::<std::collections::BTreeSet<_>>()
    };
    let [data, log, copy] = ["db", "db-log", "copy"].map(|name| list(name, OpenMode::Read));
    let private = list("private", OpenMode::CreateNew);
    assert!(!data.is_subset(&private), "{private:?}");
    assert!(log == copy && log.is_superset(&data) && log.is_subset(&(&data | &private)), "{log:?}");
}
