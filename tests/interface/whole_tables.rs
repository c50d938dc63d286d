//! `retain`, `clear` and `rename_table`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use sheafdb::{Database, ErrorKind, MapDef, MultimapDef, Options, limits};

const EDGES: MultimapDef<u64, u64> = MultimapDef::new("edges");

#[test]
fn retain_removes_more_than_the_budget_holds_and_clear_frees_the_rest() {
    for edges in [EDGES, EDGES.sorted_keys().sorted_values()] {
        let db = Options::new().memory_budget(1 << 20).open_in_memory().unwrap();
        let txn = db.begin_write().unwrap();
        let mut table = txn.open_multimap(edges).unwrap();
        let pairs = || (0..100_000).map(|n| (n % 3000, n));
        let keep = |key, value| key % 2 == 0 && value % 7 == 0;
        table.extend(pairs()).unwrap();
        let expected: Vec<_> = pairs().filter(|&(key, value)| keep(key, value)).collect();
        assert_eq!(table.retain(keep).unwrap(), 100_000 - expected.len() as u64);
        let mut found: Vec<_> = table.iter().map(Result::unwrap).collect();
        found.sort_by_key(|pair| pair.1);
        assert!(found == expected);

        assert_eq!(table.clear().unwrap(), expected.len() as u64);
        assert!(table.add(1, 2).unwrap());
        drop(table);
        txn.commit().unwrap();
        db.verify().unwrap();
        assert!(db.stats().unwrap().tables[0].bytes < 8192);
        assert_eq!(db.begin_read().unwrap().open_multimap(edges).unwrap().len(), 1);
    }
}

#[test]
fn retain_changes_nothing_if_it_cannot_see_every_pair() {
    let txn = Database::in_memory().unwrap().begin_write().unwrap();
    let texts = MapDef::<u8, &str>::new("texts").sorted_keys();
    txn.open_map(texts).unwrap().extend([(1, "a"), (2, "b")]).unwrap();
    txn.open_raw_table("texts").unwrap().insert(&[3], &[0xff]).unwrap();
    let mut table = txn.open_map(texts).unwrap();
    assert!(
        catch_unwind(AssertUnwindSafe(|| table.retain(|key, _| key == 2 && panic!()))).is_err()
    );
    assert!(matches!(
        table.retain(|_, _| false).unwrap_err().kind(),
        ErrorKind::Undecodable { .. }
    ));
    assert_eq!(table.len(), 3);
    drop(table);
    txn.commit().unwrap();
}

#[test]
fn a_rename_takes_the_changes_along_and_overwrites_nothing() {
    let db = Database::in_memory().unwrap();
    let txn = db.begin_write().unwrap();
    txn.open_map(MapDef::<u8, u8>::new("taken")).unwrap().insert(1, 1).unwrap();
    let mut edges = txn.open_multimap(EDGES).unwrap();
    edges.add(1, 2).unwrap();
    let refusal = |name, new_name| txn.rename_table(name, new_name).unwrap_err().into_kind();
    assert!(matches!(refusal("edges", "links"), ErrorKind::TableAlreadyOpen { .. }));
    drop(edges);
    assert!(matches!(refusal("edges", "taken"), ErrorKind::TableExists { .. }));
    assert!(matches!(refusal("none", "none"), ErrorKind::TableNotFound { .. }));
    let long = "x".repeat(limits::KEY_BYTES + 1);
    assert!(matches!(refusal("edges", &long), ErrorKind::TooLarge { .. }));
    txn.rename_table("edges", "edges").unwrap();
    txn.rename_table("edges", "links").unwrap();
    txn.open_multimap(MultimapDef::<u64, u64>::new("links")).unwrap().add(1, 3).unwrap();
    assert!(txn.open_multimap(EDGES).unwrap().is_empty());
    txn.commit().unwrap();
    db.verify().unwrap();
    let tables = db.stats().unwrap().tables;
    let sizes: Vec<_> = tables.iter().map(|table| (&*table.info.name, table.pairs)).collect();
    assert_eq!(sizes, [("edges", 0), ("links", 2), ("taken", 1)]);
}
