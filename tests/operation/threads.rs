//! One writer and several readers, with an invariant across tables.

use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, MapDef, MultimapDef, Options, ReadTransaction};

use crate::support::disk::DATA;
use crate::support::workload::{Change, MAP, small_log, write};
use crate::support::{sample, scratch, size_from};
use crate::{NUMBERS, add};

/// Every item is in one box, and both tables say which.
const ITEMS: MultimapDef<u8, &str> = MultimapDef::new("items of a box");
const BOXES: MapDef<&str, u8> = MapDef::new("box of an item");
const COMMITS: MapDef<u8, u64> = MapDef::new("commits");
const ITEM_COUNT: usize = 400;

fn item(index: usize) -> String {
    format!("{index:0width$}", width = index % 40)
}

fn shuffle(db: &Database, number: u64, rng: &mut fastrand::Rng) -> sheafdb::Result<()> {
    let txn = db.begin_write()?;
    let mut items = txn.open_multimap(ITEMS)?;
    let mut boxes = txn.open_map(BOXES)?;
    let emptied = rng.u8(..60);
    let mut moving = items
        .get_all(emptied)?
        .map(|name| Ok(name?.into_owned()))
        .collect::<sheafdb::Result<Vec<_>>>()?;
    items.remove_all(emptied)?;
    match number {
        1 => moving.extend((0..ITEM_COUNT).map(item)),
        _ => moving.extend((0..rng.usize(..20)).map(|_| item(rng.usize(..ITEM_COUNT)))),
    }
    for name in &moving {
        let old = boxes.get(name)?;
        let new = rng.u8(..8).min(rng.u8(..8));
        items.remove(old.unwrap_or(0), name)?;
        items.add(new, name)?;
        boxes.insert(name, new)?;
    }
    txn.open_map(COMMITS)?.insert(0, number)?;
    drop((items, boxes));
    match number % 16 {
        0 => txn.commit(),
        // The next transaction has to find everything as it was.
        5 => Ok(()),
        _ => txn.commit_relaxed(),
    }
}

/// Returns the snapshot's commit.
fn check(txn: &ReadTransaction) -> u64 {
    let items = txn.open_multimap(ITEMS).unwrap();
    let boxes = txn.open_map(BOXES).unwrap();
    let pairs: BTreeSet<_> = items.iter().map(Result::unwrap).collect();
    assert_eq!([pairs.len() as u64, items.len(), boxes.len()], [ITEM_COUNT as u64; 3]);
    for (its_box, name) in &pairs {
        assert!(
            boxes.get(name).unwrap() == Some(*its_box) && items.contains(*its_box, name).unwrap()
        );
    }
    txn.open_map(COMMITS).unwrap().get(0).unwrap().unwrap()
}

/// `SHEAF_COMMITS` sets the number of commits.
#[test]
fn every_snapshot_and_every_backup_is_consistent_across_tables() {
    for memory_budget in [64 << 10, 64 << 20] {
        let folder = tempfile::tempdir().unwrap();
        let tuning = Tuning { inline_write_back: false, ..small_log(1) };
        let options = Options::new().tuning(tuning).memory_budget(memory_budget);
        let db = options.clone().create(true).open(folder.path().join("db")).unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        shuffle(&db, 1, &mut rng).unwrap();
        let follower = options.read_only(true).open(db.path()).unwrap();
        let committed = AtomicU64::new(1);
        let read = |db: &Database, kept: &mut VecDeque<(ReadTransaction, u64)>| {
            let at_least = committed.load(Ordering::Acquire);
            let txn = db.begin_read().unwrap();
            let number = check(&txn);
            assert!(number >= at_least);
            kept.push_back((txn, number));
            if kept.len() > number as usize % 4 {
                kept.drain(..).for_each(|(txn, number)| assert_eq!(check(&txn), number));
            }
        };
        let back_up = |db: &Database, _: &mut VecDeque<_>| {
            let at_least = committed.load(Ordering::Acquire);
            let copy = folder.path().join("copy");
            db.backup(&copy).unwrap();
            let opened = Database::open(&copy).unwrap();
            assert!(check(&opened.begin_read().unwrap()) >= at_least);
            opened.verify().and_then(|()| db.verify()).unwrap();
            std::fs::remove_file(copy).unwrap();
        };
        type Turn<'a> = &'a (dyn Fn(&Database, &mut VecDeque<(ReadTransaction, u64)>) + Sync);
        let readers: [(&Database, Turn); 5] =
            [(&db, &read), (&db, &read), (&follower, &read), (&follower, &read), (&db, &back_up)];
        let (alive, gone) = std::sync::mpsc::channel::<()>();
        let gone = parking_lot::Mutex::new(gone);
        // The sender is dropped when the writer ends, even by a panic.
        let is_writing = || gone.lock().try_recv() == Err(std::sync::mpsc::TryRecvError::Empty);
        thread::scope(|scope| {
            for (db, turn) in readers {
                scope.spawn(move || {
                    let mut kept = VecDeque::new();
                    turn(db, &mut kept);
                    while is_writing() {
                        turn(db, &mut kept);
                        thread::yield_now();
                    }
                });
            }
            let _alive = alive;
            for number in 2..size_from("SHEAF_COMMITS", 1500) {
                shuffle(&db, number, &mut rng).unwrap();
                committed.store(number - u64::from(number % 16 == 5), Ordering::Release);
                if number % 100 == 0 {
                    db.compact().unwrap();
                }
            }
        });
        db.verify().unwrap();
    }
}

/// A transaction that begins with no snapshot open writes in place, which steady readers never allow.
#[test]
fn snapshots_that_begin_during_writes_in_place_are_consistent() {
    let folder = tempfile::tempdir().unwrap();
    let tuning = Tuning { inline_write_back: false, ..small_log(1) };
    let db = Options::new().tuning(tuning).create(true).open(folder.path().join("db")).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    shuffle(&db, 1, &mut rng).unwrap();
    for round in 1..size_from("SHEAF_COMMITS", 1500) / 8 {
        thread::scope(|scope| {
            scope.spawn(|| check(&db.begin_read().unwrap()));
            (0..4).for_each(|step| shuffle(&db, 4 * round + step, &mut rng).unwrap());
        });
    }
    db.verify().unwrap();
}

#[test]
fn the_file_grows_while_the_same_thread_holds_a_result() {
    let (_folder, db) = scratch();
    add(&db, (0..2000).map(|value| (0, value))).unwrap();
    let txn = db.begin_read().unwrap();
    let table = txn.open_multimap(NUMBERS).unwrap();
    let chunks: Vec<_> = table.get_all(0).unwrap().chunks().map(Result::unwrap).collect();
    let size = db.stats().unwrap().file_bytes;
    add(&db, (2000..300_000).map(|value| (value % 5, value))).unwrap();
    assert!(db.stats().unwrap().file_bytes > 50 * size);
    let values: BTreeSet<_> =
        chunks.iter().flat_map(|chunk| chunk.iter()).map(Result::unwrap).collect();
    assert!(values.into_iter().eq(0..2000));
}

/// After a crash, a snapshot finds the pages that only the old log changed in the data file.
#[test]
fn write_back_takes_no_later_commit_than_an_idle_snapshot_has() {
    let pages = |mark: u8| -> Vec<_> {
        let page = |key| Change::Insert(vec![key], [&[mark][..], &[key; 4095]].concat());
        (0..40).map(page).collect()
    };
    let commit = |db: &Database, changes: &[Change]| write(db, changes).unwrap().commit().unwrap();
    let fill_log = |db: &Database, commits: std::ops::Range<u8>| {
        commits.for_each(|number| commit(db, &[Change::Insert(vec![], vec![number; 1000])]));
    };
    let [killed, _] = sample::files(|db| (0..2).for_each(|mark| commit(db, &pages(mark))));
    for before in 0..40 {
        let options = killed.clone().on_simulated_disk().options().tuning(small_log(1));
        let db = options.open(DATA).unwrap();
        fill_log(&db, 0..before);
        let snapshot = db.begin_read().unwrap();
        commit(&db, &pages(2));
        fill_log(&db, before..100);
        let map = snapshot.open_map(MAP).unwrap();
        assert!((0..40).all(|key| map.get(&[key]).unwrap().unwrap()[0] == 1), "{before}");
    }
}
