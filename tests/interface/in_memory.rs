//! A database in memory behaves as one in a file.

use sheafdb::internals::TestOptions;
use sheafdb::{Database, MultimapDef, Options};

use crate::support::workload::{Contents, Digest, changes, small_log, write};

#[test]
fn it_follows_the_model_through_write_back_compaction_and_old_snapshots() {
    for (seed, options) in
        [Options::new(), Options::new().tuning(small_log(1)).memory_budget(64 << 10)]
            .iter()
            .enumerate()
    {
        let db = options.open_in_memory().unwrap();
        let mut model = Contents::default();
        let mut old = (db.begin_read().unwrap(), model.digest());
        for number in 1..150 {
            let changes = changes(seed as u64, number);
            write(&db, &changes).unwrap().commit().unwrap();
            model.apply(&changes);
            match number % 30 {
                7 => db.compact().unwrap(),
                11 => old = (db.begin_read().unwrap(), model.digest()),
                _ if number % 4 == 0 => drop(db.checkpoint().unwrap()),
                _ => assert_eq!(Digest::read(&old.0).unwrap(), old.1),
            }
        }
        assert!(Contents::read(&db).unwrap() == model);
        db.verify().unwrap();
        assert!(!db.is_replaced().unwrap());
        drop(old);
        db.close().unwrap();
    }
}

#[test]
fn each_is_apart_from_the_others_and_can_be_saved() {
    const EDGES: MultimapDef<u64, u64> = MultimapDef::new("edges");
    let db = Options::new()
        .read_only(true)
        .take_turns(true)
        .memory_budget(1 << 20)
        .open_in_memory()
        .unwrap();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(EDGES).unwrap().extend((0..200_000).map(|n| (n % 1000, n))).unwrap();
    txn.commit().unwrap();
    assert!(Database::in_memory().unwrap().begin_read().unwrap().tables().unwrap().is_empty());
    assert!(!db.path().exists());

    let folder = tempfile::tempdir().unwrap();
    let [backup, frozen] = ["backup", "frozen"].map(|name| folder.path().join(name));
    db.backup(&backup).unwrap();
    db.freeze(&frozen).unwrap();
    let expected = Digest::read(&db.begin_read().unwrap()).unwrap();
    for copy in [Database::open(backup).unwrap(), Database::open_read_only(frozen).unwrap()] {
        assert_eq!(Digest::read(&copy.begin_read().unwrap()).unwrap(), expected);
        assert_eq!(copy.begin_read().unwrap().open_multimap(EDGES).unwrap().len(), 200_000);
    }
}
