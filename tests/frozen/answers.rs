use std::collections::BTreeSet;

use sheafdb::{Database, ErrorKind, MapDef, MultimapDef, Result, TableKind, limits};

use crate::contents::{Contents, Table};

/// On both sides of the limits of a record and of a block.
const COUNTS: [usize; 13] = [1, 1, 2, 3, 15, 16, 17, 44, 127, 128, 129, 256, 1_000];

fn assert_survives_freezing_and_thawing(contents: &Contents) {
    let (folder, path) = contents.freeze();
    let frozen = Database::open_read_only(path).unwrap();
    contents.assert_held_by(&frozen);
    frozen.thaw(folder.path().join("thawed")).unwrap();
    contents.assert_held_by(&Database::open(folder.path().join("thawed")).unwrap());
}

#[test]
fn keys_of_every_size_keep_their_values() {
    (0..4).for_each(|seed| assert_survives_freezing_and_thawing(&Contents::sample(seed, &COUNTS)));
}

#[test]
fn tables_of_several_shards_keep_their_keys() {
    assert_survives_freezing_and_thawing(&Contents::sample(1, &[1, 2, 1, 6].repeat(2_000)));
}

#[test]
fn empty_tables_and_empty_databases_stay_empty() {
    assert_survives_freezing_and_thawing(&Contents::sample(1, &[]));
    assert_survives_freezing_and_thawing(&Contents(Default::default()));
}

#[test]
fn the_longest_keys_and_values_survive() {
    let mut contents = Contents::sample(1, &[2]);
    let long = |byte, len| vec![byte; len];
    let sets = &mut contents.0.get_mut("table 4").unwrap().sets;
    sets.extend((0..9).map(|byte| (long(byte, limits::KEY_BYTES), [vec![]].into())));
    sets.insert(vec![], [long(1, limits::MULTIMAP_VALUE_BYTES), long(2, 1 << 19), vec![]].into());
    let map = &mut contents.0.get_mut("table 6").unwrap().sets;
    for len in [(1 << 20) - 1, 1 << 20, (1 << 20) + 1] {
        map.insert(len.to_string().into(), [long(3, len)].into());
    }
    assert_survives_freezing_and_thawing(&contents);
}

#[test]
fn a_value_that_looks_like_a_record_is_not_found_as_one() {
    let mut contents = Contents::sample(1, &[]);
    // The record of the absent key "x" with an empty value, over and over.
    let decoy = [1, b'x', 2, 0].repeat(30);
    for key in 0..20 {
        contents.0.get_mut("table 6").unwrap().sets.insert(vec![key], [decoy.clone()].into());
        let (_folder, path) = contents.freeze();
        let txn = Database::open_read_only(path).unwrap().begin_read().unwrap();
        assert_eq!(txn.open_raw_map("table 6").unwrap().get(b"x").unwrap(), None);
    }
}

#[test]
fn typed_tables_read_as_before_with_integers_in_order() -> Result<()> {
    const DELTAS: MultimapDef<&str, i64> = MultimapDef::new("deltas");
    const NOTES: MapDef<u32, (u8, &str)> = MapDef::new("notes");
    let folder = tempfile::tempdir().unwrap();
    let db = Database::create(folder.path().join("live"))?;
    let deltas: BTreeSet<i64> = (-300..300).chain([i64::MIN, i64::MAX]).collect();
    let txn = db.begin_write()?;
    txn.open_multimap(DELTAS)?.extend(deltas.iter().rev().map(|&delta| ("é", delta)))?;
    txn.open_map(NOTES)?.insert(7, (1, &"la ".repeat(100)))?;
    txn.commit()?;
    // Neither waits for a writer nor sees what it has not committed.
    let txn = db.begin_write()?;
    txn.open_multimap(DELTAS)?.remove_all("é")?;
    db.freeze(folder.path().join("frozen"))?;

    let txn = Database::open_read_only(folder.path().join("frozen"))?.begin_read()?;
    let mut values = txn.open_multimap(DELTAS)?.get_all("é")?;
    let mut read = vec![values.next().unwrap()?];
    assert_eq!(values.len(), 601);
    for chunk in values.chunks() {
        read.extend(chunk?.as_bytes().as_chunks().0.iter().copied().map(i64::from_le_bytes));
    }
    assert!(read.iter().eq(&deltas));
    assert_eq!(txn.open_map(NOTES)?.get(7)?, Some((1, "la ".repeat(100).into())));
    let mismatch = txn.open_multimap(MultimapDef::<&str, u64>::new("deltas")).unwrap_err();
    assert!(matches!(mismatch.kind(), ErrorKind::TypeMismatch { .. }));
    assert!(matches!(
        txn.open_raw_map("other").unwrap_err().kind(),
        ErrorKind::TableNotFound { .. }
    ));
    Ok(())
}

#[test]
fn stats_count_what_the_source_holds() {
    let (folder, path) = Contents::sample(1, &COUNTS).freeze();
    let live = Database::open_read_only(folder.path().join("live")).unwrap().stats().unwrap();
    let frozen = Database::open_read_only(&path).unwrap().stats().unwrap();
    let counts = |stats: &sheafdb::Stats| -> Vec<_> {
        let tables = stats.tables.iter().cloned();
        tables.map(|table| (table.info, table.keys, table.pairs, table.values_per_key)).collect()
    };
    assert_eq!(counts(&frozen), counts(&live));
    assert_eq!(frozen.file_bytes, path.metadata().unwrap().len());
    let in_tables: u64 = frozen.tables.iter().map(|table| table.bytes).sum();
    assert!((frozen.file_bytes - 500..frozen.file_bytes).contains(&in_tables));
}

#[test]
fn the_first_format_stays_readable() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/frozen");
    let db = Database::open_read_only(format!("{folder}/format-1.frozen")).unwrap();
    let contents = Contents::list(&db).unwrap();
    contents.assert_held_by(&db);
    let tables = contents.0.iter().map(|(name, Table { kind, types, sets, .. })| {
        let [key, value] = types.each_ref().map(|stored| (stored.name(), stored.width()));
        (&name[..], *kind, key, value, sets.len(), sets.values().map(BTreeSet::len).sum::<usize>())
    });
    let multimap = TableKind::Multimap;
    let map = TableKind::Map;
    let bytes = ("bytes", None);
    let u32 = ("u32", Some(4));
    let u64 = ("u64", Some(8));
    let expected = [
        ("table 0", multimap, u64, u64, 4, 142),
        ("table 1", multimap, bytes, ("i16", Some(2)), 4, 142),
        ("table 2", multimap, u32, ("[u8; 3]", Some(3)), 4, 142),
        ("table 3", multimap, bytes, ("u128", Some(16)), 4, 142),
        ("table 4", multimap, bytes, bytes, 4, 142),
        ("table 5", map, u32, u64, 4, 4),
        ("table 6", map, bytes, bytes, 3, 3),
    ];
    assert_eq!(tables.collect::<Vec<_>>(), expected);

    let mut bytes = Vec::<u8>::new();
    let mut lengths = Vec::new();
    for (key, values) in contents.0.values().flat_map(|table| &table.sets) {
        lengths.extend((values.len() as u32).to_le_bytes());
        for item in [key].into_iter().chain(values) {
            bytes.extend(item);
            lengths.extend((item.len() as u32).to_le_bytes());
        }
    }
    // The checksums of the keys and values that went in, and of where each of them ends.
    assert_eq!([crc32fast::hash(&bytes), crc32fast::hash(&lengths)], [0xe8a0ee3b, 0x3e9cbd24]);
}
