//! Each limit minus one, exactly, and plus one.

use sheafdb::limits::{KEY_BYTES, MAP_VALUE_BYTES, MULTIMAP_VALUE_BYTES};
use sheafdb::{Database, MapDef, StoredType, TableKind};

use crate::assert_fails;
use crate::support::scratch;
use crate::support::workload::{Change, Contents, FIXED, MAP, VARIED, write};

fn bytes(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(len as u64).fill(&mut bytes);
    bytes
}

#[test]
fn keys_and_values_up_to_the_limits_are_stored() {
    let (folder, db) = scratch();
    let values = [0, 511, 512, 513, 5000, 1 << 20, MULTIMAP_VALUE_BYTES - 1, MULTIMAP_VALUE_BYTES];
    let mut changes =
        Vec::from(values.map(|len| Change::Add(("varied".into(), vec![], bytes(len)))));
    for key in [0, 16, 17, 255, KEY_BYTES - 1, KEY_BYTES].map(bytes) {
        changes.extend([
            Change::Add(("fixed".into(), key.clone(), bytes(8))),
            Change::Insert(key.clone(), key),
        ]);
    }
    write(&db, &changes).unwrap().commit().unwrap();
    db.close().unwrap();
    let db = Database::open(folder.path().join("db")).unwrap();
    let mut expected = Contents::default();
    expected.apply(&changes);
    assert!(Contents::read(&db).unwrap() == expected);
    db.verify().unwrap();
}

#[test]
#[ignore = "takes gigabytes of memory and of disk"]
fn a_map_value_of_a_gibibyte_is_stored() {
    let (_folder, db) = scratch();
    let value = bytes(MAP_VALUE_BYTES);
    for value in [&value[1..], &value] {
        let txn = db.begin_write().unwrap();
        txn.delete_table("map").unwrap();
        txn.open_map(MAP).unwrap().insert(&[], value).unwrap();
        assert!(txn.open_map(MAP).unwrap().get(&[]).unwrap().unwrap() == value);
        if value.len() == MAP_VALUE_BYTES {
            txn.commit().unwrap();
        }
    }
    assert!(db.begin_read().unwrap().open_map(MAP).unwrap().get(&[]).unwrap().unwrap() == value);
}

#[test]
fn one_byte_more_is_an_error_that_names_the_limit_and_changes_nothing() {
    let (_folder, db) = scratch();
    let zeros = vec![0; MAP_VALUE_BYTES + 1];
    let key = &zeros[..=KEY_BYTES];
    let name = "n".repeat(KEY_BYTES + 1);
    let txn = db.begin_write().unwrap();
    let mut varied = txn.open_multimap(VARIED).unwrap();
    let mut map = txn.open_map(MAP).unwrap();
    let byte = StoredType::of::<u8>();
    let wide = StoredType::new("wide", Some(MULTIMAP_VALUE_BYTES + 1));
    for (result, limit) in [
        (varied.add(key, &[]).map(drop), KEY_BYTES),
        (varied.extend([(key, &[][..])]).map(drop), KEY_BYTES),
        (map.insert(key, &[]).map(drop), KEY_BYTES),
        (varied.add(&[], &zeros[..=MULTIMAP_VALUE_BYTES]).map(drop), MULTIMAP_VALUE_BYTES),
        (map.insert(&[], &zeros).map(drop), MAP_VALUE_BYTES),
        (txn.open_map(MapDef::<u8, u8>::new(&name)).map(drop), KEY_BYTES),
        (
            txn.create_table("wide", TableKind::Multimap, &byte, &wide).map(drop),
            MULTIMAP_VALUE_BYTES,
        ),
    ] {
        assert!(assert_fails!(result, TooLarge { .. }).contains(&format!("the limit is {limit}")));
    }
    assert_fails!(varied.reserve(u64::MAX, u64::MAX), TooLarge { .. });
    assert!(varied.is_empty() && map.is_empty());
    drop((varied, map, txn.open_map(MapDef::<u8, u8>::new(&name[1..])).unwrap()));
    txn.commit().unwrap();
    assert_eq!(db.begin_read().unwrap().tables().unwrap().len(), 3);
    db.verify().unwrap();
}

#[test]
fn raw_bytes_of_the_wrong_width_are_refused_and_never_found() {
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(FIXED).unwrap().add(&[], 0).unwrap();
    let mut raw = txn.open_raw_multimap("fixed").unwrap();
    for value in [&[][..], &[0; 4], &[0; 9]] {
        assert_fails!(raw.add(&[], value), WrongWidth { expected: 8, .. });
        assert_fails!(raw.extend([(&[][..], value)]), WrongWidth { expected: 8, .. });
        assert!(
            !raw.contains(&[], value).unwrap_or(false) && !raw.remove(&[], value).unwrap_or(false)
        );
    }
    assert_eq!(raw.len(), 1);
    drop(raw);
    txn.commit().unwrap();
}
