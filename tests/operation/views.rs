//! What threads and forked children share of a handle holds nothing back, and harms nothing.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use sheafdb::{Database, MultimapDef};

use crate::support::scratch;
use crate::{add, len};

#[test]
fn no_transaction_sees_less_than_one_that_came_before_it() {
    let (_folder, db) = scratch();
    add(&db, [(0, 0)]).unwrap();
    let most_seen = AtomicU64::new(1);
    let commits = 300;
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                while let least @ ..300 = most_seen.load(SeqCst) {
                    let seen = len(&db);
                    assert!(seen >= least);
                    most_seen.fetch_max(seen, SeqCst);
                    std::thread::yield_now();
                }
            });
        }
        for value in 1..commits {
            add(&db, [(0, value)]).unwrap();
            most_seen.fetch_max(value + 1, SeqCst);
            if value % 100 == 0 {
                db.compact().unwrap();
            }
        }
    });
    assert_eq!(db.stats().unwrap().oldest_snapshot_age, 0);
}

#[test]
fn a_thread_that_once_read_keeps_neither_memory_nor_the_lock() {
    let (_folder, db) = scratch();
    let read = |db: &Database| std::thread::scope(|scope| scope.spawn(|| len(db)).join().unwrap());
    for value in 0..3 {
        add(&db, [(0, value)]).unwrap();
        assert_eq!(read(&db), value + 1);
    }
    assert!(db.checkpoint().unwrap());
    assert_eq!(db.stats().unwrap().memory_bytes, 0);
    assert_eq!(read(&db), 3);
    let path = db.path().to_owned();
    drop(db);
    assert_eq!(len(&Database::open(path).unwrap()), 3);
}

#[test]
fn more_tables_than_are_remembered_open_rightly() {
    let (_folder, db) = scratch();
    let names: Vec<_> = (0..40).map(|number| number.to_string()).collect();
    let txn = db.begin_write().unwrap();
    for (count, name) in (0..).zip(&names) {
        let mut table = txn.open_multimap(MultimapDef::<u8, u8>::new(name)).unwrap();
        table.extend((0..count).map(|value| (0, value))).unwrap();
    }
    txn.commit().unwrap();
    for (count, name) in (0..).zip(&names).cycle().take(100) {
        let txn = db.begin_read().unwrap();
        assert_eq!(txn.open_multimap(MultimapDef::<u8, u8>::new(name)).unwrap().len(), count);
        assert!(txn.open_multimap(MultimapDef::<u8, u16>::new(name)).is_err());
    }
}

#[test]
#[allow(unsafe_code)]
#[cfg(unix)]
fn a_forked_child_cannot_write_over_the_pairs_that_wait_in_its_parent() {
    use sheafdb::Options;

    use crate::NUMBERS;
    use crate::support::child;
    child::alone(&[], |folder| {
        let db =
            Options::new().create(true).memory_budget(1 << 20).open(folder.join("db")).unwrap();
        let txn = db.begin_write().unwrap();
        let mut table = txn.open_multimap(NUMBERS).unwrap();
        let mut bulk = table.bulk().unwrap();
        (0..50_000).for_each(|key| bulk.push(key, 0).unwrap());
        // SAFETY: this process runs one test, and its other thread only waits.
        let forked = unsafe { libc::fork() };
        if forked == 0 {
            let pushed = (0..50_000).try_for_each(|key| bulk.push(key, 1));
            std::process::exit(i32::from(pushed.is_ok()));
        }
        let mut code = -1;
        // SAFETY: the pointer is to a live integer.
        assert_eq!((unsafe { libc::waitpid(forked, &raw mut code, 0) }, code), (forked, 0));
        assert_eq!(table.extend_from(bulk).unwrap(), 50_000);
        0
    });
}
