//! A real file system fills up at every stage.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, ErrorKind, Options};

use crate::support::child;
use crate::support::workload::small_log;
use crate::{NUMBERS, add};

const DISK_BYTES: usize = 2 << 20;
const BATCH: u64 = 1000;

fn is_full(error: &sheafdb::Error) -> bool {
    match error.kind() {
        ErrorKind::Io { source, .. } => source.kind() == std::io::ErrorKind::StorageFull,
        ErrorKind::Poisoned { cause, .. } => cause.contains("No space left"),
        _ => false,
    }
}

/// Writes until there is no room. Notes what failed, and returns the number of commits.
fn fill(path: &Path, memory_budget: u64, failed: &mut BTreeSet<String>) -> u64 {
    let mut note = |stage: &str, error: sheafdb::Error| {
        assert!(is_full(&error), "{error}");
        let message = error.to_string();
        let part = ["db-log", "spill"].into_iter().find(|part| message.contains(part));
        failed.insert(format!("{stage} {}", part.unwrap_or("file")));
    };
    let tuning = Tuning { inline_write_back: false, ..small_log(1) };
    let db =
        match Options::new().create(true).tuning(tuning).memory_budget(memory_budget).open(path) {
            Ok(db) => db,
            Err(error) => {
                note("create", error);
                return 0;
            }
        };
    let batch =
        |number: u64| (number * BATCH..(number + 1) * BATCH).map(|value| (value % 50, value));
    let (commits, error) =
        (0..).find_map(|number| Some((number, add(&db, batch(number)).err()?))).unwrap();
    note("commit", error);
    db.verify().unwrap();
    drop(db);
    let db = Database::open(path).unwrap();
    db.backup(path.with_extension("copy")).unwrap_or_else(|error| note("backup", error));
    db.compact().unwrap_or_else(|error| note("compact", error));
    commits
}

/// The mount lies in a namespace of its own, and so ends with the child.
#[test]
#[ignore = "mounts a tmpfs, which takes `unshare` and user namespaces, or root"]
fn a_full_disk_is_an_error_and_costs_no_commit() {
    child::alone(&["unshare", "--map-root-user", "--mount"], |folder| {
        let size = format!("size={DISK_BYTES}");
        assert!(
            Command::new("mount")
                .args(["-t", "tmpfs", "-o", &size, "tmpfs"])
                .arg(folder)
                .status()
                .unwrap()
                .success()
        );
        let path = folder.join("db");
        let ballast = folder.join("ballast");
        let mut failed = BTreeSet::new();
        for pages in (0..40).chain((40..500).step_by(7)) {
            fs::write(&ballast, vec![1; DISK_BYTES - 4096 * pages]).unwrap();
            let commits =
                fill(&path, if pages % 3 == 0 { 64 << 10 } else { 64 << 20 }, &mut failed);
            fs::remove_file(&ballast).unwrap();
            let db = Database::create(&path).unwrap();
            db.verify().unwrap();
            let txn = db.begin_write().unwrap();
            let values = txn
                .open_multimap(NUMBERS)
                .unwrap()
                .iter()
                .map(|pair| pair.unwrap().1)
                .collect::<BTreeSet<_>>();
            assert!(values.into_iter().eq(0..commits * BATCH), "with {pages} pages of room");
            drop((txn, db));
            assert!(
                !folder.join("db-sheaf-tmp").exists() && !folder.join("db.copy-sheaf-tmp").exists()
            );
            fs::read_dir(folder)
                .unwrap()
                .for_each(|entry| fs::remove_file(entry.unwrap().path()).unwrap());
        }
        let stages = [
            "create file",
            "commit file",
            "commit db-log",
            "commit spill",
            "backup file",
            "compact file",
        ];
        assert!(stages.iter().all(|stage| failed.contains(*stage)), "{failed:?}");
        failed.len()
    });
}
