//! The log, copies and a compacted file grant what the database does, and never more.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use sheafdb::Database;

use crate::support::child::{self, Running};
use crate::support::scratch;
use crate::{add, assert_fails, become_user, make_sparse};

const DERIVED: [&str; 5] = ["db", "db-log", "backup", "frozen", "thawed"];

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

fn run(program: &str, arguments: &[&str], path: &Path) -> String {
    let output = Command::new(program).args(arguments).arg(path).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Makes every kind of file that holds the database's data, its own successor among them.
fn derive_files(db: &Database) -> [PathBuf; 5] {
    let paths = DERIVED.map(|name| db.path().with_file_name(name));
    let inode = fs::metadata(db.path()).unwrap().ino();
    make_sparse(db);
    db.compact().unwrap();
    assert_ne!(fs::metadata(db.path()).unwrap().ino(), inode);
    add(db, [(1, 1)]).unwrap();
    db.backup(&paths[2]).unwrap();
    db.freeze(&paths[3]).unwrap();
    Database::open_read_only(&paths[3]).unwrap().thaw(&paths[4]).unwrap();
    paths
}

#[test]
fn they_get_its_mode_and_their_owner_may_write_them() {
    let (_folder, db) = scratch();
    set_mode(db.path(), 0o440);
    for path in derive_files(&db) {
        assert_eq!(fs::metadata(&path).unwrap().mode() & 0o777, 0o640, "{path:?}");
        assert_fails!(db.backup(path), AlreadyExists { .. });
    }
}

#[test]
fn a_copy_takes_nothing_from_a_newcomer_at_the_path() {
    let (folder, db) = scratch();
    set_mode(db.path(), 0o600);
    fs::remove_file(db.path()).unwrap();
    fs::write(db.path(), "public").unwrap();
    set_mode(db.path(), 0o666);
    db.backup(folder.path().join("copy")).unwrap();
    assert_eq!(fs::metadata(folder.path().join("copy")).unwrap().mode() & 0o777, 0o600);
}

#[test]
#[ignore = "needs `setfacl` and `getfacl`"]
fn they_keep_its_access_list_and_ignore_the_default_of_the_folder() {
    for list in ["u::rw,g::r,o::-", "u::rw,u:54321:rw,g::-,g:54322:rw,m::r,o::-"] {
        let (folder, db) = scratch();
        run("setfacl", &["-dm", "u:54323:rwx"], folder.path());
        run("setfacl", &["--set", list], db.path());
        let expected = run("getfacl", &["-cn"], db.path());
        for path in derive_files(&db) {
            assert_eq!(run("getfacl", &["-cn"], &path), expected, "{path:?}");
        }
    }
}

/// The system itself is asked what each of several users may do.
#[test]
#[ignore = "needs `setfacl`, and root to act as other users"]
fn nobody_gains_access_when_the_owner_and_group_cannot_be_kept() {
    const OWNER: u32 = 54301;
    const GROUP: u32 = 54302;
    const WRITER: u32 = 54303;
    if let Some((_, path)) = child::part() {
        assert!(become_user(WRITER));
        let db = Database::open(path).unwrap();
        derive_files(&db);
        // The log is to stay.
        std::mem::forget(db);
        return child::say(0);
    }
    if !rustix::process::geteuid().is_root() {
        return println!("skipped: only root can act as other users");
    }
    let users = [(OWNER, 1), (54310, GROUP), (54311, WRITER), (54312, 1), (54313, 1)];
    let rights = |path: &Path| {
        let may = |(user, group), right| {
            Command::new("test")
                .arg(right)
                .arg(path)
                .uid(user)
                .gid(group)
                .status()
                .unwrap()
                .success()
        };
        users.map(|user| [may(user, "-r"), may(user, "-w")])
    };
    for (owner, list) in [
        (WRITER, "u::rw,g::rw,o::-"),
        (WRITER, "u::rw,g::-,o::r"),
        (OWNER, "u::rw,u:54303:rw,u:54312:r,g::rw,m::rw,o::-"),
        (WRITER, "u::rw,u:54312:rw,g::-,m::r,o::r"),
    ] {
        let (folder, db) = scratch();
        let path = db.path().to_owned();
        drop(db);
        set_mode(folder.path(), 0o777);
        chown(&path, Some(owner), Some(GROUP)).unwrap();
        run("setfacl", &["--set", list], &path);
        let before = rights(&path);
        Running::start(child::command(&[], "writer", &path)).finish();
        for name in DERIVED {
            let after = rights(&folder.path().join(name));
            let mut pairs = before.as_flattened().iter().zip(after.as_flattened());
            assert!(pairs.all(|(before, after)| before >= after), "{name} of {list}: {after:?}");
            assert!(owner == WRITER || after == before, "{name} of {list}: {after:?}");
        }
    }
}
