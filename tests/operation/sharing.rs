//! Several handles to one database.

use std::fs;
use std::thread;
use std::time::Duration;

use sheafdb::internals::TestOptions;
use sheafdb::{Database, Options};

use crate::support::child::{self, Running};
use crate::support::scratch;
use crate::support::workload::{self, small_log};
use crate::{NUMBERS, add, assert_fails, len};

#[test]
fn a_second_writer_is_refused_or_waits() {
    if let Some((_, path)) = child::part() {
        assert!(assert_fails!(Database::open(&path), Locked { .. }).contains("another writer"));
        child::say(0);
        return child::say(len(&Options::new().wait_for_writer(true).open(path).unwrap()) as usize);
    }
    let (_folder, db) = scratch();
    add(&db, (0..5000).map(|value| (1, value))).unwrap();
    let mut second = Running::start(child::command(&[], "second", db.path()));
    second.hear().unwrap();
    thread::sleep(Duration::from_millis(50));
    // The file that the second writer waits for is replaced meanwhile.
    let txn = db.begin_write().unwrap();
    txn.open_multimap(NUMBERS).unwrap().remove_all(1).unwrap();
    txn.commit().unwrap();
    db.compact().unwrap();
    add(&db, [(1, 1), (1, 2)]).unwrap();
    drop(db);
    assert_eq!(second.finish(), 2);
}

#[test]
fn a_writer_that_waited_for_a_removed_file_creates_it_anew() {
    let (_folder, db) = scratch();
    let path = db.path().to_owned();
    let waiting = thread::spawn(|| Options::new().create(true).wait_for_writer(true).open(path));
    thread::sleep(Duration::from_millis(50));
    fs::remove_file(db.path()).unwrap();
    drop(db);
    assert!(waiting.join().unwrap().unwrap().path().exists());
}

#[test]
#[cfg(unix)]
fn reopening_works_while_children_are_being_spawned() {
    use std::process::Command;
    use std::sync::atomic::{AtomicBool, Ordering};
    let (folder, db) = scratch();
    drop(db);
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                Command::new("true").status().unwrap();
            }
        });
        let opened = (0..3000).try_for_each(|_| Database::open(folder.path().join("db")).map(drop));
        is_done.store(true, Ordering::Relaxed);
        opened.unwrap();
    });
}

#[test]
#[cfg(unix)]
fn one_process_and_a_link_are_as_safe_as_two_processes() {
    let folder = tempfile::tempdir().unwrap();
    let elsewhere = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let link = elsewhere.path().join("link");
    std::os::unix::fs::symlink(&path, &link).unwrap();
    let db = Options::new().create(true).tuning(small_log(1)).open(&link).unwrap();
    add(&db, (0..500).map(|value| (0, value))).unwrap();
    let reader = Database::open_read_only(&path).unwrap();
    let early = reader.begin_read().unwrap();
    for name in [&path, &link, &path] {
        // Closing a handle must not release the locks of the others.
        drop(Database::open_read_only(name).unwrap());
        assert_fails!(Database::create(name), Locked { .. });
    }
    (1..40).for_each(|key| add(&db, (0..500).map(|value| (key % 2, key * 500 + value))).unwrap());
    assert_eq!(len(&reader), 20_000);
    let values = early.open_multimap(NUMBERS).unwrap().get_all(0).unwrap();
    assert_eq!(values.map(Result::unwrap).sum::<u64>(), (0..500).sum());
    db.compact().unwrap();
    assert!(link.is_symlink() && fs::read_dir(elsewhere.path()).unwrap().count() == 1);
}

#[test]
#[cfg(unix)]
fn a_database_that_needs_recovery_is_read_in_a_read_only_folder() {
    use std::os::unix::fs::PermissionsExt;

    use crate::support::sample;
    use crate::support::workload::Contents;
    child::alone(&[], |folder| {
        let [killed, _] = sample::files(sample::fill);
        let inner = folder.join("inner");
        fs::create_dir(&inner).unwrap();
        let path = killed.in_folder(&inner);
        for (path, mode) in
            [(folder, 0o755), (&path, 0o444), (&inner.join("db-log"), 0o444), (&inner, 0o555)]
        {
            fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
        }
        // Permissions do not bind the superuser. For anyone else this fails, and changes nothing.
        #[allow(unsafe_code)]
        // SAFETY: the call takes no pointers.
        let was_root = unsafe { libc::setuid(65534) } == 0;
        assert!(assert_fails!(Database::open(&path), Io { .. }).contains("denied"));
        let db = Options::new().read_only(true).memory_budget(0).open(&path).unwrap();
        assert!(Contents::read(&db).unwrap() == sample::contents());
        db.verify().unwrap();
        assert_fails!(db.begin_write(), ReadOnly { .. });
        assert!(was_root || fs::set_permissions(&inner, fs::Permissions::from_mode(0o755)).is_ok());
        0
    });
}

#[test]
fn readers_that_always_overlap_do_not_starve_write_back() {
    let folder = tempfile::tempdir().unwrap();
    let db =
        Options::new().create(true).tuning(small_log(1)).open(folder.path().join("db")).unwrap();
    let reader = Database::open_read_only(db.path()).unwrap();
    let mut snapshots = std::collections::VecDeque::new();
    for number in 0..1000 {
        workload::write(&db, &workload::changes(1, number)).unwrap().commit_relaxed().unwrap();
        snapshots.push_front([reader.begin_read().unwrap(), db.begin_read().unwrap()]);
        snapshots.truncate(3);
    }
    assert!(db.stats().unwrap().log_bytes < 256 << 10);
}

#[test]
#[allow(unsafe_code)]
#[cfg(unix)]
fn a_forked_child_leaves_the_database_alone() {
    let Some((_, path)) = child::part() else {
        let folder = tempfile::tempdir().unwrap();
        let command = child::command(&[], "parent", &folder.path().join("forked.sheaf"));
        return assert_eq!(Running::start(command).finish(), 2);
    };
    // Without a budget the transaction lies in the scratch file, whose mapping is a shared one.
    let db = Options::new().create(true).memory_budget(0).open(&path).unwrap();
    add(&db, [(1, 1)]).unwrap();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(NUMBERS).unwrap().add(1, 2).unwrap();
    // SAFETY: this process runs one test, and its other thread only waits for it.
    let forked = unsafe { libc::fork() };
    if forked == 0 {
        let results =
            [db.begin_read().map(drop), txn.commit(), db.begin_write().map(drop), db.close()];
        let is_refused = |result: &sheafdb::Result<()>| {
            result
                .as_ref()
                .is_err_and(|error| matches!(error.kind(), sheafdb::ErrorKind::Forked { .. }))
        };
        std::process::exit(i32::from(!results.iter().all(is_refused)));
    }
    let mut status = -1;
    // SAFETY: the pointer is to a live integer.
    assert_eq!((unsafe { libc::waitpid(forked, &raw mut status, 0) }, status), (forked, 0));
    assert_fails!(Database::open(&path), Locked { .. });
    txn.commit().unwrap();
    child::say(len(&Database::open_read_only(&path).unwrap()) as usize);
}

#[test]
fn overlapping_readers_do_not_starve_writers_that_commit_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("brief.sheaf");
    let tuning = small_log(1);
    let options = Options::new().create(true).tuning(tuning);
    options.open(&path).unwrap();
    let reader = Database::open_read_only(&path).unwrap();
    for round in 0..150 {
        let _older = reader.begin_read().unwrap();
        add(&options.open(&path).unwrap(), (0..100).map(|value| (value % 7, round * 100 + value)))
            .unwrap();
    }
    assert_eq!(len(&reader), 15_000);
    let log_bytes = reader.stats().unwrap().log_bytes;
    assert!(log_bytes <= 8 * tuning.log_limit_bytes, "{log_bytes}");
}
