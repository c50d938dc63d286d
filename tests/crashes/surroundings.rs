//! Files that are taken from under a writer, and scratch files that lose writes.

use fastrand::Rng;
use sheafdb::Database;
use sheafdb::internals::TestOptions;

use crate::assert_fails;
use crate::support::disk::{DATA, Disk, LOG};
use crate::support::workload::{self, Change, Contents, small_log};

const MOVED: &str = "/simulated/moved";
const COPY: &str = "/elsewhere/copy";

fn commit(db: &Database, seed: u64, number: usize) -> sheafdb::Result<()> {
    workload::write(db, &workload::changes(seed, number))?.commit_relaxed()
}

#[test]
fn once_a_commit_has_missed_a_file_those_before_it_survive_a_power_cut() {
    for seed in 0..120 {
        let disk = Disk::new(seed);
        let db = disk.options().tuning(small_log(seed)).create(true).open(DATA).unwrap();
        commit(&db, seed, 1).unwrap();
        // A reader keeps the later commits from being written back.
        let reader = (seed % 3 == 1).then(|| disk.options().read_only(true).open(DATA).unwrap());
        let _snapshot = reader.as_ref().map(|reader| reader.begin_read().unwrap());
        (2..3 + seed as usize % 17).for_each(|number| commit(&db, seed, number).unwrap());
        let path = if seed % 3 == 2 { MOVED } else { DATA };
        match path {
            MOVED => disk.rename(DATA, MOVED),
            _ => disk.put(LOG, None),
        }
        assert_fails!(commit(&db, seed, 99), Replaced { .. });
        for cut in 0..8 {
            let disk = disk.after_power_cut(&mut Rng::with_seed(cut));
            let found = disk.options().open(path).unwrap();
            assert!(Contents::read(&found).unwrap() == Contents::read(&db).unwrap(), "seed {seed}");
            found.verify().unwrap();
        }
    }
}

/// A database whose frames all lie in its scratch file, and that compaction would shrink.
fn spilled(disk: &Disk) -> Database {
    let db = disk.options().tuning(small_log(1)).memory_budget(0).create(true).open(DATA).unwrap();
    let changes = [Change::Insert(vec![9], vec![1; 100_000]), Change::RemoveKey("map", vec![9])];
    workload::write(&db, &changes).unwrap().commit().unwrap();
    commit(&db, 1, 1).unwrap();
    db
}

#[test]
fn no_copy_gets_its_name_after_a_scratch_file_lost_a_write() {
    type Copy = fn(&Database) -> sheafdb::Result<()>;
    let cases: [(Copy, &str); 5] = [
        (|db| db.backup(COPY), "/simulated"),
        (|db| db.freeze(COPY), "/simulated"),
        (|db| db.thaw(COPY), "/simulated"),
        (|db| db.thaw(COPY), "/elsewhere"),
        (Database::compact, "/simulated"),
    ];
    for (copy, failing) in cases {
        for is_lost in [false, true] {
            let disk = Disk::new(0);
            let db = spilled(&disk);
            let before = disk.get(DATA);
            if is_lost {
                disk.lose_scratch_write(failing);
                assert!(assert_fails!(copy(&db), Io { .. }).contains(failing));
            } else {
                copy(&db).unwrap();
            }
            assert_eq!(disk.get(COPY).is_none() && disk.get(DATA) == before, is_lost);
        }
    }
}

#[test]
fn no_page_is_written_back_after_a_scratch_file_lost_a_write() {
    const HEADER_BYTES: usize = 8192;
    for is_lost in [false, true] {
        let disk = Disk::new(0);
        let db = spilled(&disk);
        let before = disk.get(DATA).unwrap();
        if is_lost {
            disk.lose_scratch_write("/simulated");
        }
        assert_eq!(db.checkpoint().is_err(), is_lost);
        assert_eq!(disk.get(DATA).unwrap()[HEADER_BYTES..] == before[HEADER_BYTES..], is_lost);
    }
}

#[test]
fn a_reader_whose_scratch_file_lost_a_write_makes_no_copy_from_then_on() {
    let disk = Disk::new(0);
    let _writer = spilled(&disk);
    let reader = disk.options().memory_budget(0).read_only(true).open(DATA).unwrap();
    disk.lose_scratch_write("/simulated");
    for result in [reader.freeze(COPY), reader.thaw(COPY), reader.backup(COPY)] {
        assert_fails!(result, Io { .. });
    }
    assert!(disk.get(COPY).is_none());
}
