//! Opening, creating and deleting tables, and the life of handles and transactions.

use std::time::Duration;

use sheafdb::internals::TestOptions;
use sheafdb::{Database, MapDef, MultimapDef, StoredType, TableKind, Transaction};

use crate::assert_fails;
use crate::support::disk::{DATA, Disk};
use crate::support::format::files::position;
use crate::support::workload::{Contents, MAP, small_log};
use crate::support::{sample, scratch};

const TAGS: MultimapDef<&str, u64> = MultimapDef::new("tags");
const NAMES: MapDef<u64, &str> = MapDef::new("names");

fn names(txn: &impl Transaction) -> Vec<String> {
    txn.tables().unwrap().into_iter().map(|table| table.name).collect()
}

fn refuses_other_types(txn: &impl Transaction) {
    let message = assert_fails!(
        txn.open_multimap(MultimapDef::<&str, i64>::new("tags")),
        TypeMismatch { .. }
    );
    assert!(message.contains("multimap<str, u64>") && message.contains("multimap<str, i64>"));
    assert_fails!(txn.open_multimap(MultimapDef::<&[u8], u64>::new("tags")), TypeMismatch { .. });
    assert_fails!(txn.open_map(MapDef::<&str, u64>::new("tags")), TypeMismatch { .. });
    assert_fails!(txn.open_raw_map("tags"), TypeMismatch { .. });
    assert!(assert_fails!(txn.open_raw_multimap("Tags"), TableNotFound { .. }).contains("Tags"));
    assert_eq!(txn.open_multimap(TAGS).unwrap().len(), 1);
}

#[test]
fn a_table_opens_only_as_what_it_is() {
    let (_folder, db) = scratch();
    assert_fails!(db.begin_read().unwrap().open_multimap(TAGS), TableNotFound { .. });
    let txn = db.begin_write().unwrap();
    txn.open_multimap(TAGS).unwrap().add("cat", 1).unwrap();
    refuses_other_types(&txn);
    let text = StoredType::of::<&str>();
    let number = StoredType::of::<u64>();
    assert!(!txn.create_table("tags", TableKind::Multimap, &text, &number).unwrap());
    let narrow = StoredType::new("u64", Some(4));
    assert!(
        assert_fails!(
            txn.create_table("tags", TableKind::Multimap, &text, &narrow),
            TypeMismatch { .. }
        )
        .contains("width")
    );
    txn.commit().unwrap();
    refuses_other_types(&db.begin_read().unwrap());
}

#[test]
fn several_tables_are_open_at_once_and_each_only_once() {
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    let mut tags = txn.open_multimap(TAGS).unwrap();
    let mut names = txn.open_map(NAMES).unwrap();
    assert_fails!(txn.open_multimap(TAGS), TableAlreadyOpen { .. });
    assert_fails!(txn.open_raw_map("names"), TableAlreadyOpen { .. });
    assert_fails!(txn.delete_table("tags"), TableAlreadyOpen { .. });
    tags.extend((0..3000).map(|value| ("all", value))).unwrap();
    // One table is written while another is being read, and the other way round.
    for value in tags.get_all("all").unwrap().map(Result::unwrap) {
        names.insert(value, &value.to_string()).unwrap();
    }
    tags.extend(
        (0..3000).map(|value| ("named", names.get(value).unwrap().unwrap().parse().unwrap())),
    )
    .unwrap();
    assert_eq!((tags.count("named").unwrap(), tags.key_count(), names.len()), (3000, 2, 3000));
    drop((tags, names));
    txn.commit().unwrap();
    db.verify().unwrap();
}

#[test]
fn creating_and_deleting_tables_is_part_of_the_transaction() {
    let (_folder, db) = scratch();
    let all: Vec<_> = (0..300).map(|index| format!("table {index:03}")).collect();
    let txn = db.begin_write().unwrap();
    for name in all.iter().rev() {
        txn.open_map(MapDef::<u8, &str>::new(name)).unwrap().insert(0, name).unwrap();
    }
    txn.commit().unwrap();
    let before = db.begin_read().unwrap();
    for commits in [false, true] {
        assert_eq!(names(&db.begin_read().unwrap()), all);
        let txn = db.begin_write().unwrap();
        assert!(
            all.iter()
                .all(|name| txn.delete_table(name).unwrap() && !txn.delete_table(name).unwrap())
        );
        assert!(txn.open_multimap(MultimapDef::<u8, u8>::new(&all[0])).unwrap().is_empty());
        assert_eq!(names(&txn), all[..1]);
        if commits {
            txn.commit().unwrap();
        }
    }
    assert_eq!(
        (names(&before), names(&db.begin_read().unwrap())),
        (all.clone(), all[..1].to_vec())
    );
    db.verify().unwrap();
}

#[test]
fn a_transaction_outlives_its_handle_and_moves_between_threads() {
    let (folder, db) = scratch();
    let path = folder.path().join("db");
    let reading = db.begin_read().unwrap();
    let writing = db.begin_write().unwrap();
    assert_fails!(db.begin_write_timeout(Duration::from_millis(5)), Locked { .. });
    db.close().unwrap();
    assert_fails!(Database::open(&path), Locked { .. });
    let writer = std::thread::spawn(move || {
        writing.open_map(NAMES).unwrap().insert(1, "one").unwrap();
        writing.commit().unwrap();
    });
    writer.join().unwrap();
    assert!(names(&reading).is_empty());
    drop(reading);
    assert!(!folder.path().join("db-log").exists());
    assert_eq!(names(&Database::open(&path).unwrap().begin_read().unwrap()), ["names"]);
}

#[test]
fn a_panic_rolls_back_and_leaves_the_database_usable() {
    let (_folder, db) = scratch();
    let clone = db.clone();
    let writer = std::thread::spawn(move || {
        let txn = clone.begin_write().unwrap();
        let pairs = (0..).map(|value| {
            if value < 5000 { ("cat", value) } else { std::panic::resume_unwind(Box::new(())) }
        });
        txn.open_multimap(TAGS).unwrap().extend(pairs).unwrap();
    });
    assert!(writer.join().is_err());
    assert!(names(&db.begin_write().unwrap()).is_empty());
    db.verify().unwrap();
}

#[test]
fn a_transaction_whose_write_failed_half_way_cannot_commit() {
    let [_, mut files] = sample::files(sample::fill);
    let space = files.read().unwrap().space;
    let map = space.tables().into_iter().find(|table| table.name == "map").unwrap();
    let long =
        space.entries(map.keys).into_iter().find(|entry| space.key(entry.at).0.len() > 16).unwrap();
    files.data[position(space.block(long.at) + 5000)] ^= 1;
    let db = files.on_simulated_disk().options().open(DATA).unwrap();
    let txn = db.begin_write().unwrap();
    let mut map = txn.open_map(MAP).unwrap();
    assert_fails!(map.insert(space.key(long.at).0, &[1; 9000]), Damaged { .. });
    assert_fails!(map.insert(&[], &[]), TransactionFailed { .. });
    drop(map);
    assert_fails!(txn.commit(), TransactionFailed { .. });
    db.begin_write().unwrap().commit().unwrap();
}

#[test]
fn opening_creates_nothing_unless_asked() {
    let disk = Disk::new(0);
    for options in [disk.options(), disk.options().create(true).read_only(true)] {
        assert!(assert_fails!(options.open(DATA), NotFound { .. }).contains(DATA));
    }
    assert!(disk.get(DATA).is_none());
    sample::fill(&disk.options().create(true).tuning(small_log(1)).open(DATA).unwrap());
    assert!(
        Contents::read(&disk.options().create(true).open(DATA).unwrap()).unwrap()
            == sample::contents()
    );
    let reader = disk.options().read_only(true).open(DATA).unwrap();
    assert_fails!(reader.begin_write(), ReadOnly { .. });
    assert_fails!(reader.compact(), ReadOnly { .. });
}
