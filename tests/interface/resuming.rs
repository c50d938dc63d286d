//! Size hints, splitting and tokens, against one plain pass over the same snapshot.

use std::fmt::Debug;

use fastrand::Rng;
use sheafdb::{Database, ErrorKind, Layout, MapDef, MultimapDef, Result, Token};

const NUMBERS: MultimapDef<u32, u64> = MultimapDef::new("numbers");
const TEXTS: MultimapDef<u32, String> = MultimapDef::new("texts");
const MAP: MapDef<u32, u64> = MapDef::new("map");

fn filled(keys: u32, layout: Layout) -> Database {
    let db = Database::in_memory().unwrap();
    let txn = db.begin_write().unwrap();
    let count = |key: u32| if key == 1 { 3000 } else { 1 + u64::from(key % 3) };
    let pairs = || (0..keys).flat_map(|key| (0..count(key)).map(move |value| (key, value)));
    txn.open_multimap(NUMBERS).unwrap().extend(pairs()).unwrap();
    txn.open_map(MAP).unwrap().extend(pairs()).unwrap();
    let texts: Vec<_> = pairs().map(|(key, value)| (key, value.to_string())).collect();
    txn.open_multimap(TEXTS)
        .unwrap()
        .extend(texts.iter().map(|(key, text)| (*key, &**text)))
        .unwrap();
    txn.convert_table("numbers", layout).unwrap();
    txn.convert_table("texts", layout).unwrap();
    txn.convert_table("map", layout.with_sorted_values(false)).unwrap();
    txn.commit().unwrap();
    db
}

/// The calls that all iterators over a whole table have.
struct Calls<I> {
    split: fn(I, usize) -> Vec<I>,
    token: fn(&I) -> Token,
    resume: fn(I, &Token) -> Result<I>,
}

fn check<X, Y: PartialEq + Debug, I: Iterator<Item = Result<X>>>(
    start: impl Fn() -> I,
    calls: Calls<I>,
    plain: impl Fn(X) -> Y,
) {
    let plain = |item: Result<X>| plain(item.unwrap());
    let whole: Vec<_> = start().map(plain).collect();
    let mut rng = Rng::with_seed(whole.len() as u64);
    // Reads pages of any length, each from a new iterator.
    let mut by_pages = |mut items: I, found: &mut Vec<Y>, is_whole: bool| loop {
        let token = (calls.token)(&items).to_string();
        items = (calls.resume)(start(), &token.parse().unwrap()).unwrap();
        let longest = if rng.bool() { 3 } else { 400 };
        for _ in 0..rng.usize(..longest) {
            let left = whole.len() - found.len();
            assert!(!is_whole || items.size_hint() == (left, Some(left)));
            let Some(item) = items.next() else { return };
            found.push(plain(item));
        }
    };
    let mut found = Vec::new();
    by_pages(start(), &mut found, true);
    assert!(found == whole);

    for (taken, parts) in [(0, 1), (0, 2), (1, 3), (whole.len() / 2, 7), (0, 300), (usize::MAX, 2)]
    {
        let mut items = start();
        let mut found: Vec<_> = items.by_ref().take(taken).map(plain).collect();
        let split = (calls.split)(items, parts);
        assert_eq!(split.len(), parts);
        for part in split {
            let before = found.len();
            let (least, most) = part.size_hint();
            for half in (calls.split)(part, 2) {
                by_pages(half, &mut found, false);
            }
            let len = found.len() - before;
            assert!((least..=most.unwrap()).contains(&len));
            assert!(
                whole.len() < 1000 || parts != 2 || len < whole.len() / 4 * 3,
                "{len} in one part"
            );
        }
        assert!(found == whole, "{parts} parts after {taken}");
    }
}

macro_rules! calls {
    ($Iterator:ident) => {
        Calls {
            split: sheafdb::$Iterator::split,
            token: sheafdb::$Iterator::token,
            resume: sheafdb::$Iterator::resume,
        }
    };
}

#[test]
fn parts_and_pages_give_each_item_once_and_in_order() {
    let sorted = Layout::UNSORTED.with_sorted_keys(true).with_sorted_values(true);
    let only_values = sorted.with_sorted_keys(false);
    for (keys, layout) in
        [(0, sorted), (0, only_values), (1, only_values), (7000, Layout::UNSORTED), (7000, sorted)]
    {
        let live = filled(keys, layout);
        let folder = tempfile::tempdir().unwrap();
        live.freeze(folder.path().join("frozen")).unwrap();
        for db in [live, Database::open_read_only(folder.path().join("frozen")).unwrap()] {
            let txn = db.begin_read().unwrap();
            let numbers = txn.open_multimap(NUMBERS).unwrap();
            let texts = txn.open_multimap(TEXTS).unwrap().into_owned();
            let map = txn.open_map(MAP).unwrap();
            check(|| numbers.iter(), calls!(Pairs), |pair| pair);
            check(|| texts.clone().into_iter(), calls!(Pairs), |pair| pair);
            check(|| numbers.keys(), calls!(Keys), |key| key);
            check(|| numbers.groups(), calls!(Groups), |(key, values)| (key, values.size_hint()));
            check(|| map.iter(), calls!(Pairs), |pair| pair);
            check(|| map.values(), calls!(MapValues), |value| value);
        }
    }
}

#[test]
fn a_token_holds_for_one_table_of_one_commit() {
    let is_refused = |error: sheafdb::Error| matches!(error.kind(), ErrorKind::WrongToken { .. });
    let resume = |db: &Database, table: &str, token: &Token| {
        let txn = db.begin_read()?;
        txn.open_raw_table(table)?.iter().resume(token).map(Iterator::count)
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let original = filled(100, Layout::UNSORTED);
    original.backup(&path).unwrap();
    let db = Database::open(&path).unwrap();
    let numbers = db.begin_read().unwrap().open_multimap(NUMBERS).unwrap().into_owned();
    let mut pairs = numbers.iter();
    pairs.nth(9);
    let token = pairs.token();
    let left = numbers.len() as usize - 10;
    assert_eq!(resume(&Database::open_read_only(&path).unwrap(), "numbers", &token).unwrap(), left);
    assert!(is_refused(resume(&db, "texts", &token).unwrap_err()));
    assert!(is_refused(resume(&original, "numbers", &token).unwrap_err()));
    assert!(is_refused(numbers.keys().resume(&token).unwrap_err()));

    let text = token.to_string();
    for at in 0..text.len() {
        let mut altered = text.clone();
        altered.replace_range(at..=at, if &text[at..=at] == "0" { "1" } else { "0" });
        for wrong in [&altered[..], &text[..at], "é", "+1+1+1+1+1+1+1+1+1+1"] {
            assert!(is_refused(
                wrong.parse().and_then(|token| resume(&db, "numbers", &token)).unwrap_err()
            ));
        }
    }

    // The counts stay the same, and the commit does not.
    let txn = db.begin_write().unwrap();
    txn.open_multimap(NUMBERS).unwrap().remove(2, 0).unwrap();
    txn.open_multimap(NUMBERS).unwrap().add(2, 99).unwrap();
    txn.commit().unwrap();
    assert!(is_refused(resume(&db, "numbers", &token).unwrap_err()));
    assert_eq!(numbers.iter().resume(&token).unwrap().count(), left);
}

#[test]
fn a_keys_values_and_ranges_know_their_length() {
    let txn = filled(5, Layout::UNSORTED.with_sorted_keys(true).with_sorted_values(true))
        .begin_write()
        .unwrap();
    let numbers = txn.open_multimap(NUMBERS).unwrap();
    let mut values = numbers.get_all(1).unwrap();
    values.next();
    assert_eq!(values.size_hint(), (2999, Some(2999)));
    assert_eq!(numbers.range(1, 10..20).unwrap().size_hint(), (10, Some(10)));
    assert_eq!(numbers.group_range(2..).unwrap().size_hint(), (3, Some(3)));
    assert_eq!(numbers.iter().size_hint(), (3007, Some(3007)));
}
