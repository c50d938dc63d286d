//! Types and tables that are known only at run time.

use std::collections::BTreeMap;

use sheafdb::{
    DataType, Database, ErrorKind, RawTable, Result, Storable, StoredType, TableKind, Transaction,
};

fn stored<T: Storable>(value: T::Input<'_>) -> Vec<u8> {
    T::encode(value).as_ref().to_vec()
}

/// The description has the type's name and width, and accepts just the bytes that the type decodes.
fn describes<T: Storable>(value: T::Input<'_>) {
    let described = StoredType::of::<T>().data_type();
    assert_eq!(described, T::type_name().replace(' ', "").parse().unwrap());
    assert_eq!((described.to_string(), described.width()), (T::type_name().into(), T::WIDTH));
    let good = stored::<T>(value);
    assert!(described.accepts(&good));
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let mut bytes = good.clone();
        match rng.u8(..4) {
            0 => bytes.truncate(rng.usize(..=bytes.len())),
            _ if bytes.is_empty() || rng.u8(..4) == 0 => bytes.push(0),
            _ => bytes[rng.usize(..good.len())] = [0, 1, 2, 0xd8, 0xff][rng.usize(..5)],
        }
        assert_eq!(
            described.accepts(&bytes),
            T::decode_copied(&bytes).is_some(),
            "{described} {bytes:?}"
        );
        if let Some(parts) = described.split_tuple(&bytes) {
            assert_eq!(described.join_tuple(parts), Some(bytes));
        }
    }
}

#[test]
fn every_built_in_type_is_described_as_it_is_stored() {
    describes::<u8>(1);
    describes::<i128>(-1);
    describes::<f32>(1.5);
    describes::<f64>(1.5);
    describes::<bool>(true);
    describes::<char>('é');
    describes::<()>(());
    describes::<String>("café");
    describes::<&[u8]>(b"ab");
    describes::<[u8; 3]>([1; 3]);
    describes::<Option<u16>>(None);
    describes::<Option<Option<&str>>>(Some(Some("a")));
    describes::<(&str, i16, (bool, &[u8]), Option<char>)>(("a", 1, (true, b"b"), Some('c')));
    assert_eq!(StoredType::of::<sheafdb::Serde<u8>>().data_type(), DataType::Cbor);
}

#[test]
fn other_names_are_custom_and_do_not_parse() {
    let deep = format!("{}u8{}", "Option<".repeat(100_000), ">".repeat(100_000));
    for name in
        ["", "u7", "my::Id", "(u8)", "(u8, my::Id)", "(u8, u8, u8, u8, u8)", "[u8; x]", "é", &deep]
    {
        let custom = DataType::Custom { name: name.into(), width: None };
        assert!(StoredType::new(name.to_owned(), None).data_type() == custom);
        assert!(matches!(
            name.parse::<DataType>().unwrap_err().kind(),
            ErrorKind::UnknownType { .. }
        ));
    }
    assert!(matches!(StoredType::new("u8", Some(2)).data_type(), DataType::Custom { .. }));
    let pair: DataType = "(str, u8)".parse().unwrap();
    assert_eq!(pair.join_tuple([b"a"]).unwrap(), b"\x01\0\0\0a");
    assert_eq!([pair.join_tuple([b"a"; 3]), pair.join_tuple([b"ab"; 2])], [None, None]);
}

fn compare(table: &RawTable<'_, impl Transaction>, model: &BTreeMap<[u8; 1], [u8; 2]>) {
    let probes: Vec<_> =
        (0..20).flat_map(|key| (0..3).map(move |value| ([key], [value; 2]))).collect();
    let expected: Vec<_> =
        probes.iter().map(|(key, value)| model.get(key) == Some(value)).collect();
    let pairs = || probes.iter().map(|(key, value)| (&key[..], &value[..]));
    assert_eq!(table.contains_many(pairs()).unwrap(), expected);
    assert_eq!(
        Vec::from_iter(pairs().map(|(key, value)| table.contains(key, value).unwrap())),
        expected
    );
    assert_eq!(
        [table.len(), table.key_count(), table.iter().count() as u64],
        [model.len() as u64; 3]
    );
    let [left, right] = [[1], [2]].map(|key| model.get(&key));
    let common = table.intersection([&[1][..], &[2]]).unwrap().collect::<Result<Vec<_>>>().unwrap();
    assert_eq!(common.len(), usize::from(left.is_some() && left == right));
    let distinct = std::collections::BTreeSet::from_iter(model.values()).len() as u64;
    assert_eq!(table.union(pairs().map(|pair| pair.0)).unwrap().count_values().unwrap(), distinct);
}

#[test]
fn a_map_is_a_raw_table_with_one_value_for_each_key() {
    for value_type in [StoredType::of::<u16>(), StoredType::of::<&[u8]>()] {
        let db = Database::in_memory().unwrap();
        let txn = db.begin_write().unwrap();
        txn.create_table("t", TableKind::Map, &StoredType::of::<u8>(), &value_type).unwrap();
        let mut table = txn.open_raw_table("t").unwrap();
        let mut model = BTreeMap::new();
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..400 {
            let key = [rng.u8(..12)];
            let value = [rng.u8(..3); 2];
            let pair = (&key[..], &value[..]);
            let mut remove = || model.get(&key) == Some(&value) && model.remove(&key).is_some();
            match rng.u8(..4) {
                0 => assert_eq!(table.remove(&key, &value).unwrap(), remove()),
                1 => assert_eq!(table.remove_many([pair, pair]).unwrap(), u64::from(remove())),
                2 => assert_eq!(
                    table.extend([pair]).unwrap() == 1,
                    model.insert(key, value).is_none()
                ),
                _ => assert_eq!(
                    table.insert(&key, &value).unwrap(),
                    model.insert(key, value).is_none()
                ),
            }
            compare(&table, &model);
        }
        drop(table);
        txn.commit().unwrap();
        db.verify().unwrap();
        let folder = tempfile::tempdir().unwrap();
        db.freeze(folder.path().join("frozen")).unwrap();
        let frozen = Database::open_read_only(folder.path().join("frozen")).unwrap();
        compare(&frozen.begin_read().unwrap().open_raw_table("t").unwrap().into_owned(), &model);
    }
}
