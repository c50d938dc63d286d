//! Tables and iterators that own their snapshot.

use std::fmt::Debug;

use sheafdb::{Database, MapDef, Multimap, MultimapDef, OwnedMultimap, Result, Transaction};

const TAGS: MultimapDef<&str, u64> = MultimapDef::new("tags");
const SORTED: MultimapDef<&str, u64> = MultimapDef::new("sorted").sorted_keys().sorted_values();
const TITLES: MapDef<u64, &str> = MapDef::new("titles").sorted_keys();

fn filled() -> Database {
    let db = Database::in_memory().unwrap();
    let txn = db.begin_write().unwrap();
    for table in [TAGS, SORTED] {
        let pairs = (0..5000).map(|n| ("all", n)).chain((0..5000).step_by(2).map(|n| ("even", n)));
        txn.open_multimap(table).unwrap().extend(pairs).unwrap();
    }
    txn.open_map(TITLES).unwrap().extend([(1, "one"), (2, "two")]).unwrap();
    txn.commit().unwrap();
    db
}

fn all<X>(items: impl IntoIterator<Item = Result<X>>) -> Vec<X> {
    items.into_iter().collect::<Result<_>>().unwrap()
}

/// Checks later, on another thread, that an iterator gives what was expected.
fn later<X: PartialEq + Debug + Send + 'static>(
    items: impl Iterator<Item = Result<X>> + Send + 'static,
    expected: impl IntoIterator<Item = X>,
) -> Box<dyn FnOnce() + Send> {
    let expected = Vec::from_iter(expected);
    Box::new(move || assert_eq!(all(items), expected))
}

#[test]
fn iterators_outlive_the_table_the_transaction_and_the_handle() {
    let db = filled();
    let txn = db.begin_read().unwrap();
    let tags = txn.open_multimap(TAGS).unwrap().into_owned();
    let sorted = txn.open_multimap(SORTED).unwrap().into_owned();
    let titles = txn.open_map(TITLES).unwrap().into_owned();
    let odd = all(txn.open_multimap(TAGS).unwrap().difference("all", ["even"]).unwrap());
    assert_eq!(odd.len(), 2500);
    let lengths =
        |group: Result<(_, sheafdb::Values<'static, u64, _>)>| group.map(|group| group.1.len());
    let checks = [
        later(sorted.get_all("all").unwrap(), 0..5000),
        later(sorted.range("even", 4995..).unwrap(), [4996, 4998]),
        later(sorted.key_range("b"..).unwrap(), ["even".into()]),
        later(sorted.group_range(..).unwrap().map(lengths), [5000, 2500]),
        later(sorted.intersection(["all", "even"]).unwrap(), (0..5000).step_by(2)),
        later(sorted.clone().into_groups().map(lengths), [5000, 2500]),
        later(sorted.into_keys(), ["all".into(), "even".into()]),
        later(tags.difference("all", ["even"]).unwrap(), odd),
        later(titles.range(2..).unwrap(), [(2, "two".into())]),
        later(titles.clone().into_values(), ["one".into(), "two".into()]),
        later(titles.into_iter(), [(1, "one".into()), (2, "two".into())]),
    ];
    drop((txn, tags));
    let change = db.begin_write().unwrap();
    for name in ["tags", "sorted", "titles"] {
        change.open_raw_table(name).unwrap().clear().unwrap();
    }
    change.commit().unwrap();
    db.compact().unwrap();
    drop(db);
    std::thread::spawn(|| checks.map(|check| check())).join().unwrap();
}

#[test]
fn a_snapshots_iterators_can_go_to_other_threads() {
    fn count_elsewhere(items: impl Iterator + Send + Sync + Unpin) -> usize {
        std::thread::scope(|scope| scope.spawn(|| items.count()).join().unwrap())
    }
    let txn = filled().begin_read().unwrap();
    let tags = txn.open_multimap(TAGS).unwrap();
    assert_eq!(count_elsewhere(tags.keys()), 2);
    assert_eq!(count_elsewhere(tags.groups()), 2);
    assert_eq!(count_elsewhere(tags.iter()), 7500);
}

#[test]
fn the_snapshot_ends_with_its_last_owner() {
    fn evens(tags: &Multimap<'_, &str, u64, impl Transaction>) -> u64 {
        tags.count("even").unwrap()
    }
    fn shareable<X: Send + Sync + Clone + 'static>(table: X) -> X {
        table
    }
    let db = filled();
    let tags: OwnedMultimap<_, _> =
        shareable(db.begin_read().unwrap().open_multimap(TAGS).unwrap().into_owned());
    let txn = db.begin_write().unwrap();
    txn.open_multimap(TAGS).unwrap().remove_all("even").unwrap();
    txn.commit().unwrap();
    assert_eq!((evens(&tags), evens(&tags.as_borrowed())), (2500, 2500));
    let values = tags.get_all("even").unwrap();
    drop(tags);
    assert_eq!(db.stats().unwrap().oldest_snapshot_age, 1);
    drop(values);
    assert!(db.checkpoint().unwrap());
}

/// Programs rely on both: an iterator's borrow ends with its last use, and a table stays usable.
#[test]
fn borrowed_tables_borrow_no_longer_than_they_did() {
    let txn = filled().begin_write().unwrap();
    let mut tags = txn.open_multimap(TAGS).unwrap();
    let mut pairs = tags.iter();
    assert!(pairs.next().is_some());
    assert!(tags.add("odd", 1).unwrap());
    assert_eq!(tags.into_iter().count() as u64, tags.len());
}
