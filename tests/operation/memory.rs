//! Memory stays within two and a half times the budget.
//!
//! The work grows with `SHEAF_BUDGET_MIB`. At 64 it is 50 million pairs, and a million commits.

use std::path::Path;
use std::time::Duration;

use sheafdb::{Database, Options};

use crate::support::{child, size_from};
use crate::{NUMBERS, add, len, status};

/// The share of a full-size figure that goes with the budget.
fn scaled(at_64_mib: u64) -> u64 {
    at_64_mib * size_from("SHEAF_BUDGET_MIB", 2) / 64
}

fn anonymous_kib() -> usize {
    status("RssAnon") as usize
}

fn stays_in_budget(work: impl FnOnce(&Database) + Send) {
    let peak_kib = child::alone(&[], |folder: &Path| {
        let db = Options::new()
            .create(true)
            .memory_budget(scaled(64 << 20))
            .open(folder.join("db"))
            .unwrap();
        std::thread::scope(|scope| {
            let worker = scope.spawn(|| work(&db));
            let mut peak = 0;
            while !worker.is_finished() {
                peak = peak.max(anonymous_kib());
                std::thread::sleep(Duration::from_millis(5));
            }
            peak.max(anonymous_kib())
        })
    });
    println!("anonymous memory peaked at {:.1} MiB", peak_kib as f64 / 1024.0);
    assert!((scaled(32 << 10)..scaled(160 << 10)).contains(&(peak_kib as u64)));
}

/// Half of the pairs go to a hundred large keys, and half to keys of about eight values.
fn pairs(count: u64) -> impl Iterator<Item = (u64, u64)> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).map(move |value| (rng.u64(..if value % 2 == 0 { 100 } else { count / 16 }), value))
}

#[test]
fn one_huge_transaction() {
    stays_in_budget(|db| {
        add(db, pairs(scaled(50_000_000))).unwrap();
        assert_eq!(len(db), scaled(50_000_000));
        let txn = db.begin_read().unwrap();
        let table = txn.open_multimap(NUMBERS).unwrap();
        assert!(
            pairs(table.len()).step_by(101).all(|(key, value)| table.contains(key, value).unwrap())
        );
    });
}

#[test]
fn a_reader_that_stays_for_very_many_commits() {
    stays_in_budget(|db| {
        let count = scaled(8_000_000);
        let commits = scaled(1_000_000);
        add(db, pairs(count)).unwrap();
        let reader = db.begin_read().unwrap();
        for (key, value) in pairs(count).take(commits as usize) {
            let txn = db.begin_write().unwrap();
            let mut table = txn.open_multimap(NUMBERS).unwrap();
            assert!(table.remove(key, value).unwrap() && table.add(key, !value).unwrap());
            drop(table);
            txn.commit_relaxed().unwrap();
        }
        let stats = db.stats().unwrap();
        assert_eq!(stats.oldest_snapshot_age, commits);
        assert!(stats.memory_bytes <= scaled(64 << 20) && stats.spilled_bytes > 0, "{stats:?}");
        let table = reader.open_multimap(NUMBERS).unwrap();
        assert!(
            pairs(count)
                .take(commits as usize)
                .all(|(key, value)| table.contains(key, value).unwrap())
        );
    });
}

#[test]
fn a_thousand_databases_fit_in_2_gib_of_address_space() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let largest_bytes = child::alone(&[], |folder| {
        let files = getrlimit(Resource::Nofile).maximum;
        setrlimit(Resource::Nofile, Rlimit { current: files, maximum: files }).unwrap();
        setrlimit(Resource::As, Rlimit { current: Some(2 << 30), maximum: Some(2 << 30) }).unwrap();
        let create = |index: u64| Database::create(folder.join(index.to_string())).unwrap();
        let all: Vec<_> = (0..1000).map(create).collect();
        (0..).zip(&all).for_each(|(index, db)| add(db, [(index, index)]).unwrap());
        let sizes = (0..).zip(&all).map(|(index, db)| {
            assert!(
                db.begin_read()
                    .unwrap()
                    .open_multimap(NUMBERS)
                    .unwrap()
                    .contains(index, index)
                    .unwrap()
            );
            db.stats().map(|stats| (stats.file_bytes + stats.log_bytes) as usize).unwrap()
        });
        sizes.max().unwrap()
    });
    assert!(largest_bytes < 640 << 10, "{largest_bytes}");
}
