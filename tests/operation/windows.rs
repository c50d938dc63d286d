//! What only Windows has: names that change in several steps, and its own kinds of paths.

use std::fs;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use sheafdb::Database;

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
    let (old, new) = (1, 2);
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
fn paths_may_be_long_and_have_any_letters_case_and_slashes() {
    let folder = tempfile::tempdir().unwrap();
    let deep =
        (0..6).fold(folder.path().to_owned(), |path, _| path.join("Größe 文 ".repeat(6) + "x"));
    fs::create_dir_all(&deep).unwrap();
    for folder in [folder.path(), &deep] {
        let path = folder.join("Data.sheaf");
        let db = Database::create(&path).unwrap();
        make_sparse(&db);
        db.compact().unwrap();
        add(&db, [(1, 1)]).unwrap();
        let other = format!("{}/DATA.SHEAF", folder.display()).replace('\\', "/");
        assert_fails!(Database::open(&other), Locked { .. });
        assert_eq!(len(&Database::open_read_only(&other).unwrap()), 1);
        assert_eq!(db.path() == path, folder != deep, "{:?}", db.path());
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
    use sheafdb::internals::{FileSystem, OpenMode, OsFileSystem};
    let (folder, db) = scratch();
    add(&db, [(1, 1)]).unwrap();
    db.backup(folder.path().join("copy")).unwrap();
    let list = |name: &str, mode| {
        let file = OsFileSystem.open(&folder.path().join(name), mode).unwrap();
        let text = format!("{:?}", file.access().unwrap()).replace("(A;;FA;;;OW)", "");
        text.split_once('(').unwrap().1.to_owned()
    };
    let [data, log, copy] = ["db", "db-log", "copy"].map(|name| list(name, OpenMode::Read));
    assert!(data == log && data == copy, "{data} {log} {copy}");
    assert_ne!(list("private", OpenMode::CreateNew), data);
}
