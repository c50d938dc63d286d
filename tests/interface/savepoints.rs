//! What the model test leaves out: failures, misuse and large changes under a savepoint.

use std::panic::{AssertUnwindSafe, catch_unwind};

use sheafdb::{Database, ErrorKind, MultimapDef, Options};

const NUMBERS: MultimapDef<u64, u64> = MultimapDef::new("numbers");

fn pairs(db: &Database) -> Vec<(u64, u64)> {
    let txn = db.begin_read().unwrap();
    let mut pairs: Vec<_> =
        txn.open_multimap(NUMBERS).unwrap().iter().map(Result::unwrap).collect();
    pairs.sort_unstable();
    pairs
}

#[test]
fn a_batch_that_failed_half_way_is_undone_and_the_rest_committed() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::create(folder.path().join("db")).unwrap();
    let mut txn = db.begin_write().unwrap();
    txn.open_multimap(NUMBERS).unwrap().add(1, 1).unwrap();
    let savepoint = txn.savepoint().unwrap();
    let failing = (0..).map(|value| if value < 1000 { (1, value) } else { panic!("no more") });
    let mut table = txn.open_multimap(NUMBERS).unwrap();
    assert!(catch_unwind(AssertUnwindSafe(|| table.remove_many(failing))).is_err());
    drop(table);
    let refused = txn.savepoint().unwrap_err();
    assert!(matches!(refused.kind(), ErrorKind::TransactionFailed { .. }));
    txn.rollback_to(savepoint).unwrap();
    txn.open_multimap(NUMBERS).unwrap().add(2, 2).unwrap();
    txn.commit().unwrap();
    assert_eq!(pairs(&db), [(1, 1), (2, 2)]);
    db.verify().unwrap();
}

#[test]
fn a_savepoint_that_has_ended_is_refused_and_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::create(folder.path().join("db")).unwrap();
    let foreign = db.begin_write().unwrap().savepoint().unwrap();
    let mut txn = db.begin_write().unwrap();
    let outer = txn.savepoint().unwrap();
    let inner = txn.savepoint().unwrap();
    txn.rollback_to(outer).unwrap();
    let _others = [txn.savepoint().unwrap(), txn.savepoint().unwrap()];
    txn.open_multimap(NUMBERS).unwrap().add(1, 1).unwrap();
    for ended in [foreign, inner] {
        let refused = txn.rollback_to(ended).unwrap_err();
        assert!(matches!(refused.kind(), ErrorKind::SavepointEnded { .. }));
    }
    txn.commit().unwrap();
    assert_eq!(pairs(&db), [(1, 1)]);
}

#[test]
fn changes_beyond_the_budget_are_undone_and_leave_the_file_no_larger() {
    let folder = tempfile::tempdir().unwrap();
    let options = Options::new().create(true).memory_budget(256 << 10);
    let db = options.open(folder.path().join("db")).unwrap();
    let batch = |values: std::ops::Range<u64>| values.map(|value| (value % 500, value));
    let txn = db.begin_write().unwrap();
    txn.open_multimap(NUMBERS).unwrap().extend(batch(0..30_000)).unwrap();
    txn.commit().unwrap();
    let before = (pairs(&db), db.stats().unwrap().file_bytes);

    let mut txn = db.begin_write().unwrap();
    let savepoint = txn.savepoint().unwrap();
    let mut table = txn.open_multimap(NUMBERS).unwrap();
    assert_eq!(table.remove_many(batch(0..20_000)).unwrap(), 20_000);
    table.extend(batch(30_000..120_000)).unwrap();
    drop(table);
    txn.rollback_to(savepoint).unwrap();
    txn.commit().unwrap();
    assert!((pairs(&db), db.stats().unwrap().file_bytes) == before);
    db.verify().unwrap();
}
