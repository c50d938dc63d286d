//! The fixtures' sorted sets and extents. The files hold these contents, so they must never change.

use std::collections::{BTreeMap, BTreeSet};

use sheafdb::{Database, Layout, ReadTransaction, Result};

use crate::support::workload::{self, Change, Contents, SORTED_NUMBERS};

/// So many values make a tree of two levels, and leave its blocks in the middle of a copy.
const DEEP_VALUES: u64 = 1932;

fn numbers(key: &str, values: impl IntoIterator<Item = u64>) -> Vec<Change> {
    let pair = |value: u64| ("sorted numbers".into(), key.into(), value.to_le_bytes().into());
    values.into_iter().map(pair).map(Change::Add).collect()
}

fn strings(table: &str, key: &str, values: impl IntoIterator<Item = String>) -> Vec<Change> {
    values.into_iter().map(|value| Change::Add((table.into(), key.into(), value.into()))).collect()
}

/// Numbers that are far apart, and so fill leaves quickly.
fn scattered(indexes: std::ops::Range<u64>) -> impl Iterator<Item = u64> {
    indexes.map(|index| index.wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

fn transactions() -> Vec<Vec<Change>> {
    let texts = |count| (0..count).map(|index| format!("text number {}", index * 7919));
    let long = |count| (0..count).map(|index| format!("{index}").repeat(1000));
    let insert = |key: &str, len| Change::Insert(key.into(), (0..=250).cycle().take(len).collect());
    let many_keys = (0..120).flat_map(|key| numbers(&format!("{} is a key", key * 37), [key]));
    vec![
        numbers("deep", scattered(0..600)),
        // These lie behind the first tree's blocks, which so cannot grow in place.
        numbers("shallow", (0..700).map(|index| index * index)),
        numbers("gone", scattered(0..300)),
        strings("sorted texts", "in entry", ["a".into(), "ab".into()]),
        strings("sorted texts", "in extent", texts(10)),
        strings("sorted texts", "short", texts(300)),
        strings("varied", "extent", ["x".repeat(2200)]),
        vec![insert("extent", 2500), insert("short", 9), insert("", 0)],
        many_keys.collect(),
        numbers("in entry", [5, 6, 9]),
        numbers("in extent", (0..50).map(|index| 1000 + index * index)),
        numbers("two bare", [1 << 63, 7]),
        numbers("deep", scattered(600..1800)),
        // This lies behind the room after the base, which so has to move.
        strings("sorted texts", "long", long(6)),
        numbers("deep", scattered(1800..DEEP_VALUES - 2)),
        // What comes last is still in the killed database's log.
        vec![Change::RemoveKey("sorted numbers", "gone".into())],
        numbers("deep", scattered(DEEP_VALUES - 2..DEEP_VALUES)),
    ]
}

pub fn contents() -> Contents {
    let mut contents = Contents::default();
    transactions().iter().for_each(|changes| contents.apply(changes));
    contents
}

pub fn write(db: &Database) {
    for changes in transactions() {
        let txn = workload::write(db, &changes).unwrap();
        txn.convert_table("map", Layout::UNSORTED.with_sorted_keys(true)).unwrap();
        txn.commit().unwrap();
    }
}

/// Checks what a listing of all pairs does not: the way to each of them, and the order.
pub fn check_lookups_and_order(txn: &ReadTransaction, expected: &Contents) {
    let mut tables = BTreeMap::<&str, BTreeMap<&[u8], BTreeSet<&[u8]>>>::new();
    for (table, key, value) in &expected.0 {
        tables.entry(table).or_default().entry(key).or_default().insert(value);
    }
    for (&name, keys) in &tables {
        let table = txn.open_raw_table(name).unwrap();
        for (key, values) in keys {
            assert!(values.iter().all(|value| table.contains(key, value).unwrap()));
        }
    }
    for name in ["sorted numbers", "map"] {
        let table = txn.open_raw_table(name).unwrap();
        assert!(table.key_range(..).unwrap().map(Result::unwrap).eq(tables[name].keys().copied()));
    }
    let texts = txn.open_raw_table("sorted texts").unwrap();
    for (key, values) in &tables["sorted texts"] {
        assert!(texts.range(key, ..).unwrap().map(Result::unwrap).eq(values.iter().copied()));
    }
    let numbers = txn.open_multimap(SORTED_NUMBERS).unwrap();
    for (key, values) in &tables["sorted numbers"] {
        let values = values.iter().map(|&bytes| u64::from_le_bytes(bytes.try_into().unwrap()));
        let ascending = BTreeSet::from_iter(values);
        assert!(numbers.range(key, ..).unwrap().map(Result::unwrap).eq(ascending));
    }
}
