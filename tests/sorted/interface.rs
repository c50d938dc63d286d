//! Choosing a layout, prefixes, and what is refused.

use sheafdb::limits::SORTED_BYTES;
use sheafdb::{Database, Layout, MapDef, MultimapDef, Result, StoredType, TableKind, Transaction};

use crate::assert_fails;
use crate::support::scratch;

const PLAIN: MultimapDef<&str, &str> = MultimapDef::new("words");
const SORTED: MultimapDef<&str, &str> = PLAIN.sorted_keys().sorted_values();

fn all<X>(items: impl Iterator<Item = Result<X>>) -> Vec<X> {
    items.map(Result::unwrap).collect()
}

/// Runs `check` on the committed database, and on a frozen copy.
fn live_and_frozen(db: &Database, check: impl Fn(&sheafdb::ReadTransaction)) {
    let frozen = db.path().with_extension("frozen");
    db.freeze(&frozen).unwrap();
    check(&db.begin_read().unwrap());
    check(&Database::open_read_only(frozen).unwrap().begin_read().unwrap());
}

#[test]
fn prefixes_are_text_bytes_or_a_first_field() {
    const PLACES: MapDef<(&str, i32), u8> = MapDef::new("places").sorted_keys();
    const CELLS: MultimapDef<[u8; 2], (i16, u32)> =
        MultimapDef::new("cells").sorted_keys().sorted_values();
    let words = ["", "a", "ab", "ab\0", "abc", "ac", "b", "\u{10ffff}"];
    let places = [("a", 1), ("ab", -5), ("ab", 300), ("ab\0", 0), ("abcd", 0), ("abcde", 0)];
    let cells = [(-1, u32::MAX), (0, 0), (0, 256), (255, 1), (i16::MAX, 7)];
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(SORTED)
        .unwrap()
        .extend(words.iter().flat_map(|&key| words.map(|value| (key, value))))
        .unwrap();
    for place in places {
        txn.open_map(PLACES).unwrap().insert(place, 0).unwrap();
    }
    let keys = [[0, 9], [1, 0], [1, 255], [255, 255]];
    txn.open_multimap(CELLS)
        .unwrap()
        .extend(keys.iter().flat_map(|&key| cells.map(|cell| (key, cell))))
        .unwrap();
    txn.commit().unwrap();

    live_and_frozen(&db, |txn| {
        let table = txn.open_multimap(PLAIN).unwrap();
        for prefix in words.into_iter().chain(["aa", "z"]) {
            let expected: Vec<_> =
                words.into_iter().filter(|word| word.starts_with(prefix)).collect();
            assert_eq!(all(table.key_range(..).unwrap().with_prefix(prefix).unwrap()), expected);
            assert_eq!(all(table.range("a", ..).unwrap().with_prefix(prefix).unwrap()), expected);
            assert_eq!(
                table.group_range(..).unwrap().with_prefix(prefix).unwrap().count(),
                expected.len()
            );
        }
        assert_eq!(
            all(table.key_range("ab\0".."b").unwrap().with_prefix("ab").unwrap().rev()),
            ["abc", "ab\0"]
        );

        let table = txn.open_map(PLACES).unwrap();
        for first in ["", "a", "ab", "abc", "abcd"] {
            let found = all(table.range(..).unwrap().with_prefix(first).unwrap());
            let expected = places.iter().filter(|place| place.0 == first).copied();
            assert!(found.iter().map(|((name, number), _)| (&**name, *number)).eq(expected));
        }

        let table = txn.open_multimap(CELLS).unwrap();
        for first in [-1, 0, 1, 255, i16::MAX] {
            let expected: Vec<_> = cells.into_iter().filter(|cell| cell.0 == first).collect();
            assert_eq!(all(table.range([1, 0], ..).unwrap().with_prefix(first).unwrap()), expected);
        }
        for prefix in [&[][..], &[1], &[255], &[255, 255], &[2], &[1, 0, 0]] {
            let expected: Vec<_> = keys.into_iter().filter(|key| key.starts_with(prefix)).collect();
            assert_eq!(all(table.key_range(..).unwrap().with_prefix(prefix).unwrap()), expected);
        }
        let raw = txn.open_raw_multimap("cells").unwrap();
        assert_fails!(raw.range(&[1, 0], ..).unwrap().with_prefix(&[0]), Unsortable { .. });
        assert_fails!(raw.range(&[1, 0], &[0][..]..), WrongWidth { what: "value", .. });
    });
}

#[test]
fn a_missing_order_is_an_error_that_says_how_to_get_it() {
    fn check(txn: &impl Transaction) {
        let table = txn.open_multimap(PLAIN).unwrap();
        let message = assert_fails!(table.range("a", ..), NotSorted { what: "values", .. });
        assert!(message.contains("\"words\"") && message.contains("convert"), "{message}");
        assert_fails!(table.first("a"), NotSorted { what: "values", .. });
        assert_fails!(table.rank("a", "b"), NotSorted { what: "values", .. });
        assert_fails!(table.group_range(..), NotSorted { what: "keys", .. });
        assert_eq!(all(table.intersection(["a", "a"]).unwrap()), ["b"]);
        assert_eq!(table.intersection([]).unwrap().count() + table.union([]).unwrap().count(), 0);
        drop(table);
        assert_fails!(txn.open_multimap(PLAIN.sorted_values()), NotSorted { what: "values", .. });
        assert_fails!(txn.open_multimap(PLAIN.sorted_keys()), NotSorted { what: "keys", .. });
    }
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(PLAIN).unwrap().add("a", "b").unwrap();
    check(&txn);
    txn.commit().unwrap();
    live_and_frozen(&db, check);
}

#[test]
fn what_cannot_be_sorted_is_refused_and_changes_nothing() {
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    let longest = "x".repeat(SORTED_BYTES);
    let too_long = "x".repeat(SORTED_BYTES + 1);
    let mut table = txn.open_multimap(SORTED).unwrap();
    assert!(table.add(&longest, &longest).unwrap());
    assert_fails!(table.add(&too_long, "a"), TooLarge { limit: 1024, .. });
    assert_fails!(table.extend([("a", "b"), ("a", &too_long)]), TooLarge { limit: 1024, .. });
    assert!(
        !table.contains(&longest, &too_long).unwrap()
            && !table.remove(&longest, &too_long).unwrap()
    );
    assert_eq!((table.len(), table.rank(&longest, &too_long).unwrap()), (2, 1));
    drop(table);

    let sorted = Layout::UNSORTED.with_sorted_values(true);
    let tuple = StoredType::of::<(&str, u8)>();
    let create =
        |kind, value: &StoredType| txn.create_table_with_layout("raw", kind, &tuple, value, sorted);
    assert_fails!(create(TableKind::Map, &tuple), Unsortable { .. });
    assert_fails!(create(TableKind::Multimap, &StoredType::of::<[u8; 1025]>()), TooLarge { .. });
    assert!(create(TableKind::Multimap, &tuple).unwrap());
    let mut raw = txn.open_raw_multimap("raw").unwrap();
    assert_fails!(raw.add(b"key", b"no tuple"), Unsortable { .. });
    assert!(raw.add(b"key", b"\0\0\0\0\x07").unwrap() && !raw.remove(b"key", b"no tuple").unwrap());
    assert_fails!(txn.convert_table("raw", Layout::UNSORTED), TableAlreadyOpen { .. });
    drop(raw);
    assert_fails!(txn.convert_table("missing", sorted), TableNotFound { .. });
    txn.commit().unwrap();

    let txn = db.begin_write().unwrap();
    assert_fails!(txn.convert_table("raw", sorted.with_sorted_keys(true)), Unsortable { .. });
    assert_fails!(txn.commit(), TransactionFailed { .. });
    let txn = db.begin_write().unwrap();
    txn.convert_table("words", Layout::UNSORTED).unwrap();
    txn.open_multimap(PLAIN).unwrap().add("a", &too_long).unwrap();
    assert_fails!(txn.convert_table("words", sorted), TooLarge { .. });
    assert_fails!(txn.commit(), TransactionFailed { .. });
    assert_eq!(db.begin_read().unwrap().open_multimap(SORTED).unwrap().len(), 2);
    db.verify().unwrap();
}

/// More keys than are remembered, and some too large to be.
#[test]
fn a_union_of_many_unsorted_keys_has_each_value_once() {
    const NUMBERS: MultimapDef<u64, u64> = MultimapDef::new("numbers");
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    let mut table = txn.open_multimap(NUMBERS).unwrap();
    let values =
        |key: u64| key * 9000..key * 9000 + if key.is_multiple_of(20) { 30_000 } else { 12_000 };
    table.extend((0..45).flat_map(|key| values(key).map(move |value| (key, value)))).unwrap();
    let mut found = all(table.union(0..50).unwrap());
    found.sort_unstable();
    assert!(found.into_iter().eq(0..values(44).end));
}

#[test]
fn only_files_that_use_something_new_have_version_2() {
    let version = |path: &std::path::Path| std::fs::read(path).unwrap()[8];
    let (folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(PLAIN).unwrap().add("a", &"b".repeat(900)).unwrap();
    txn.commit().unwrap();
    for (layout, expected) in [(Layout::UNSORTED, 1), (Layout::UNSORTED.with_sorted_keys(true), 2)]
    {
        let txn = db.begin_write().unwrap();
        txn.convert_table("words", layout).unwrap();
        txn.commit().unwrap();
        let copies = ["frozen", "thawed", "backup"]
            .map(|name| folder.path().join(format!("{name}{expected}")));
        db.freeze(&copies[0]).and(db.thaw(&copies[1])).and(db.backup(&copies[2])).unwrap();
        assert_eq!(version(db.path()), expected);
        assert_eq!(copies.map(|path| version(&path)), [expected; 3]);
    }
}
