//! The real file system keeps the promises of the file traits, on every platform.

use std::collections::BTreeSet;
use std::io::IoSlice;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use sheafdb::internals::{File, FileSystem, Lock, OpenMode, OsFileSystem};
use sheafdb::{Database, MapDef};

use crate::support::scratch;
use crate::wait_until;

/// Where the engine's locks lie.
const FAR: u64 = 1 << 62;
const END: u64 = i64::MAX as u64;

fn handles<const N: usize>() -> (tempfile::TempDir, [Box<dyn File>; N]) {
    let folder = tempfile::tempdir().unwrap();
    let open = |()| OsFileSystem.open(&folder.path().join("file"), OpenMode::Create).unwrap();
    let files = [(); N].map(open);
    (folder, files)
}

#[test]
fn locks_are_found_as_in_a_set_of_bytes() {
    let (_folder, [first, second, observer]) = handles();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut locked = [BTreeSet::new(), BTreeSet::new()];
    let far = |range: &Range<u64>| FAR + range.start..FAR + range.end;
    for _ in 0..400 {
        let [changed, asked] = [(); 2].map(|()| rng.u64(..60)).map(|at| at..at + 1 + at * 7 % 13);
        let holder = rng.usize(..2);
        let takes = rng.u8(..3) == 0;
        let lock = if takes { Lock::Shared } else { Lock::Release };
        assert!([&first, &second][holder].lock(far(&changed), lock).unwrap());
        for byte in changed {
            _ = if takes { locked[holder].insert(byte) } else { locked[holder].remove(&byte) };
        }
        let is_locked = |byte| locked.iter().any(|bytes| bytes.contains(&byte));
        let found = observer.other_lock(far(&asked)).unwrap().map(|start| start - FAR);
        assert_eq!(found.is_some(), asked.clone().any(is_locked));
        assert!(found.is_none_or(|start| start < asked.end && is_locked(start)));
        assert_eq!(observer.lock(far(&asked), Lock::Exclusive).unwrap(), found.is_none());
        observer.lock(0..END, Lock::Release).unwrap();
    }
    drop((first, second));
    // A child that another test is starting shares the open files for a moment, and so their locks.
    let are_gone = || observer.other_lock(FAR..END).unwrap().is_none();
    wait_until("the locks end", Duration::from_secs(10), are_gone);
    assert_eq!(observer.other_lock(FAR..END).unwrap(), None);
}

#[test]
fn lookers_see_a_shrinking_lock_whole_and_never_each_other() {
    const STEPS: u64 = 1500;
    let (_folder, [writer, lookers @ ..]) = handles::<3>();
    let done = AtomicU64::new(0);
    let others = FAR / 2..FAR / 2 + 9;
    assert!(writer.lock(FAR..END, Lock::Shared).unwrap());
    thread::scope(|scope| {
        for looker in &lookers {
            scope.spawn(|| {
                while let before @ ..STEPS = done.load(SeqCst) {
                    let found = looker.other_lock(FAR..END).unwrap().unwrap() - FAR;
                    assert!((before..=done.load(SeqCst) + 1).contains(&found));
                    assert_eq!(looker.other_lock(others.start..others.end - 1).unwrap(), None);
                    looker.other_lock(others.clone()).unwrap();
                }
            });
        }
        let last = others.end - 1..others.end;
        let refusals = (1..=STEPS).filter(|&step| {
            let is_taken = writer.lock(last.clone(), Lock::Shared).unwrap();
            writer.lock(last.clone(), Lock::Release).unwrap();
            writer.lock(FAR..FAR + step, Lock::Release).unwrap();
            done.store(step, SeqCst);
            !is_taken
        });
        assert_eq!(refusals.count(), 0);
    });
}

#[test]
fn what_is_cut_off_a_mapped_file_comes_back_as_zeros() {
    let (_folder, [file]) = handles();
    let bytes = vec![7; 3 << 20];
    assert_eq!(file.write_at(&[IoSlice::new(&bytes)], 0).unwrap(), bytes.len());
    let _mapping = file.map(0..4 << 20).unwrap();
    file.resize(5000).unwrap();
    file.resize(4 << 20).unwrap();
    let mut found = vec![1; 4 << 20];
    assert_eq!(file.read_at(&mut found, 0).unwrap(), found.len());
    assert!(found[..5000] == bytes[..5000] && found[5000..].iter().all(|&byte| byte == 0));
}

#[test]
fn values_are_read_across_each_former_end_of_a_growing_file() {
    const VALUES: MapDef<u8, &[u8]> = MapDef::new("values");
    let value = |key: u8| vec![key; 3000 + 2500 * usize::from(key)];
    let (_folder, db) = scratch();
    let handles = [db.clone(), Database::open_read_only(db.path()).unwrap()];
    // The handles keep their mappings while a snapshot is open.
    let _first = handles.each_ref().map(|handle| handle.begin_read().unwrap());
    for last in 0..60 {
        let txn = db.begin_write().unwrap();
        txn.open_map(VALUES).unwrap().insert(last, &value(last)).unwrap();
        txn.commit_relaxed().unwrap();
        for txn in handles.iter().map(|handle| handle.begin_read().unwrap()) {
            let table = txn.open_map(VALUES).unwrap();
            assert!((0..=last).all(|key| *table.get(key).unwrap().unwrap() == value(key)));
        }
    }
    handles[1].verify().unwrap();
}
