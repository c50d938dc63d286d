//! A real writer is killed again and again, while other processes read.

use std::path::Path;
use std::thread;
use std::time::Duration;

use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, Options};

use crate::support::child::{self, Running};
use crate::support::size_from;
use crate::support::workload::{self, Contents, Digest, last_number, small_log};

const SERIES: u64 = 7;

/// Follows the series of transactions as far as the snapshots that it is shown.
#[derive(Default)]
struct Model {
    number: usize,
    contents: Contents,
}

impl Model {
    fn check(&mut self, txn: &sheafdb::ReadTransaction) -> Digest {
        let number = last_number(txn).unwrap();
        assert!(number >= self.number, "commit {} is lost", self.number);
        (self.number + 1..=number)
            .for_each(|next| self.contents.apply(&workload::changes(SERIES, next)));
        self.number = number;
        let digest = Digest::read(txn).unwrap();
        assert_eq!(digest, self.contents.digest(), "commit {number}");
        digest
    }
}

fn write_until_killed(path: &Path) {
    let tuning = Tuning { inline_write_back: false, seed: None, ..small_log(0) };
    child::say(0);
    loop {
        let db = Options::new().tuning(tuning).open(path).unwrap();
        let first = last_number(&db.begin_read().unwrap()).unwrap() + 1;
        for number in first..first + fastrand::usize(1..60) {
            let txn = workload::write(&db, &workload::changes(SERIES, number)).unwrap();
            if number % 3 == 0 { txn.commit() } else { txn.commit_relaxed() }.unwrap();
            child::say(number);
            if number % 50 == 0 {
                db.compact().unwrap();
            }
        }
    }
}

/// Keeps one handle throughout, or opens a new one for each snapshot.
fn read_until_told(path: &Path, keeps_handle: bool) {
    let input = thread::spawn(|| std::io::stdin().lines().count());
    let mut model = Model::default();
    let mut commits_seen = 0;
    let options = Options::new().read_only(true).memory_budget(256 << 10);
    let kept = options.open(path).unwrap();
    while !input.is_finished() {
        let db = if keeps_handle { kept.clone() } else { options.open(path).unwrap() };
        let txn = db.begin_read().unwrap();
        let before = model.number;
        let digest = model.check(&txn);
        thread::sleep(Duration::from_millis(fastrand::u64(..4)));
        assert_eq!(Digest::read(&txn).unwrap(), digest, "a snapshot changed");
        drop(txn);
        db.verify().unwrap();
        commits_seen += usize::from(model.number > before);
        thread::sleep(Duration::from_millis(fastrand::u64(..8)));
    }
    child::say(commits_seen);
}

/// `SHEAF_KILLS` sets the number of kills.
#[test]
fn a_killed_writer_loses_no_commit_and_disturbs_no_reader() {
    match child::part() {
        Some((part, path)) if part == "writer" => return write_until_killed(&path),
        Some((part, path)) => return read_until_told(&path, part == "lasting reader"),
        None => {}
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    drop(Database::create(&path).unwrap());
    let readers = ["lasting reader", "brief reader"]
        .map(|part| Running::start(child::command(&[], part, &path)));
    let mut model = Model::default();
    let mut rng = fastrand::Rng::with_seed(1);
    for kill in 0..size_from("SHEAF_KILLS", 200) {
        let mut writer = Running::start(child::command(&[], "writer", &path));
        // Some kills come at once, and so meet the recovery from the one before.
        let heard = (0..if kill % 4 == 0 { 1 } else { rng.usize(2..20) })
            .map(|_| writer.hear().unwrap())
            .max();
        thread::sleep(Duration::from_micros(rng.u64(..2000)));
        writer.child.kill().unwrap();
        assert!(child::was_killed(writer.child.wait().unwrap()));
        let returned =
            std::iter::from_fn(|| writer.hear()).chain(heard).fold(model.number, usize::max);
        let db = Database::open_read_only(&path).unwrap();
        model.check(&db.begin_read().unwrap());
        assert!((returned..=returned + 1).contains(&model.number), "{returned} commits returned");
        db.verify().unwrap();
    }
    let seen = readers.map(Running::finish);
    assert!(seen.iter().all(|&commits| commits >= 20), "{seen:?}");
    Database::open(&path).unwrap().close().unwrap();
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1, "files are left over");
}

#[test]
fn a_killed_reader_pins_nothing() {
    if let Some((_, path)) = child::part() {
        let _txn = Database::open_read_only(path).unwrap().begin_read().unwrap();
        child::say(0);
        return std::io::stdin().lines().for_each(drop);
    }
    let folder = tempfile::tempdir().unwrap();
    let db =
        Options::new().tuning(small_log(1)).create(true).open(folder.path().join("db")).unwrap();
    let commit = |numbers: std::ops::Range<usize>| {
        for number in numbers {
            workload::write(&db, &workload::changes(SERIES, number))
                .unwrap()
                .commit_relaxed()
                .unwrap();
        }
        db.stats().unwrap()
    };
    let mut reader = Running::start(child::command(&[], "reader", db.path()));
    reader.hear().unwrap();
    let pinned = commit(0..400);
    assert_eq!(pinned.oldest_snapshot_age, 400);
    drop(reader);
    let freed = commit(400..800);
    assert!(
        freed.oldest_snapshot_age < 50 && freed.log_bytes < pinned.log_bytes / 4,
        "{pinned:?} {freed:?}"
    );
}
