//! Files that one platform writes are read on the others.

use std::env::consts::{ARCH, OS};
use std::fs;
use std::path::{Path, PathBuf};

use sheafdb::Database;

use crate::support::format::files::Files;
use crate::support::sample;
use crate::support::workload::{self, Contents};

fn write(folder: &Path) {
    fs::create_dir(folder).unwrap();
    let db = Database::create(folder.join("closed")).unwrap();
    sample::fill_latest(&db);
    db.freeze(folder.join("frozen")).unwrap();
    for (open, copy) in [("closed", "killed"), ("closed-log", "killed-log")] {
        fs::write(folder.join(copy), fs::read(folder.join(open)).unwrap()).unwrap();
    }
    db.close().unwrap();
}

fn read(folder: &Path) {
    let check = |db: &Database, expected: &Contents| {
        assert!(Contents::read(db).unwrap() == *expected, "{db:?} from {folder:?}");
        db.verify().unwrap();
    };
    check(&Database::open_read_only(folder.join("frozen")).unwrap(), &sample::latest_contents());
    for name in ["closed", "killed"] {
        let log = fs::read(folder.join(format!("{name}-log"))).ok();
        assert_eq!(log.is_some(), name == "killed");
        let files = Files { data: fs::read(folder.join(name)).unwrap(), log };
        let scratch = tempfile::tempdir().unwrap();
        let mut expected = sample::latest_contents();
        let db = Database::open(files.in_folder(scratch.path())).unwrap();
        check(&db, &expected);
        for changes in (1..20).map(|number| workload::changes(3, number)) {
            workload::write(&db, &changes).unwrap().commit_relaxed().unwrap();
            expected.apply(&changes);
        }
        check(&db, &expected);
    }
}

/// Adds this platform's files to the folder `SHEAF_EXCHANGE`, and reads all that are there.
#[test]
fn files_of_each_platform_are_read_whole_and_can_be_written() {
    let scratch = tempfile::tempdir().unwrap();
    let shared = std::env::var_os("SHEAF_EXCHANGE").map_or(scratch.path().into(), PathBuf::from);
    let own = shared.join(format!("{ARCH}-{OS}"));
    if !own.exists() {
        write(&own);
    }
    for entry in fs::read_dir(shared).unwrap().map(Result::unwrap) {
        read(&entry.path());
        println!("{ARCH}-{OS} read the files of {}", entry.file_name().display());
    }
}
