//! Floats, options and the other types beside integers and text come back as they went in, and sort
//! as Rust sorts them.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use sheafdb::{Database, ErrorKind, MapDef, MultimapDef, Result, Serde, Storable};

/// Stores some thousand random items as keys and as values, and compares with a sorted vector.
macro_rules! check {
    ($Type:ty, |$random:ident| $make:expr, |$item:ident| $input:expr, $compare:expr) => {{
        let $random = &mut Rng::with_seed(1);
        let mut items: Vec<_> = (0..3000).map(|_| $make).collect();
        let folder = tempfile::tempdir().unwrap();
        let db = Database::create(folder.path().join("db"))?;
        let plain = MultimapDef::<u8, $Type>::new("plain");
        let values = MultimapDef::<u8, $Type>::new("values").sorted_values();
        let keys = MapDef::<$Type, ()>::new("keys").sorted_keys();
        let txn = db.begin_write()?;
        for $item in &items {
            txn.open_multimap(plain)?.add(0, $input)?;
            txn.open_multimap(values)?.add(0, $input)?;
            txn.open_map(keys)?.insert($input, ())?;
        }
        txn.commit_relaxed()?;
        db.verify()?;
        db.freeze(folder.path().join("frozen"))?;
        items.sort_by($compare);
        items.dedup_by(|left, right| $compare(&*left, &*right).is_eq());
        for db in [db, Database::open_read_only(folder.path().join("frozen"))?] {
            let txn = db.begin_read()?;
            let mut unsorted: Vec<_> =
                txn.open_multimap(plain)?.get_all(0)?.collect::<Result<_>>()?;
            unsorted.sort_by($compare);
            let values: Vec<_> = txn.open_multimap(values)?.range(0, ..)?.collect::<Result<_>>()?;
            let keys: Vec<_> = txn.open_map(keys)?.key_range(..)?.collect::<Result<_>>()?;
            for found in [unsorted, values, keys] {
                let is_same = found.iter().zip(&items).all(|(a, b)| $compare(a, b).is_eq());
                assert!(found.len() == items.len() && is_same, "{}", <$Type>::type_name());
            }
        }
    }};
}

fn text(random: &mut Rng) -> String {
    (0..random.usize(..7)).map(|_| ['\0', 'a', 'é'][random.usize(..3)]).collect()
}

fn float(random: &mut Rng) -> f64 {
    let special = [0.0, -0.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MIN_POSITIVE];
    special.get(random.usize(..50)).copied().unwrap_or(f64::from_bits(random.u64(..)))
}

#[test]
fn scalars_keep_their_values_and_order() -> Result<()> {
    check!(f64, |random| float(random), |item| *item, f64::total_cmp);
    check!(f32, |random| f32::from_bits(random.u32(..)), |item| *item, f32::total_cmp);
    check!(char, |random| random.char(..), |item| *item, Ord::cmp);
    check!((), |_random| (), |_item| (), Ord::cmp);
    Ok(())
}

#[test]
fn options_and_tuples_of_them_keep_their_values_and_order() -> Result<()> {
    check!(Option<i16>, |random| random.bool().then(|| random.i16(..)), |item| *item, Ord::cmp);
    check!(
        (bool, Option<String>, Option<i32>),
        |random| (random.bool(), random.bool().then(|| text(random)), Some(random.i32(..))),
        |item| (item.0, item.1.as_deref(), item.2),
        Ord::cmp
    );
    check!(
        Option<(Vec<u8>, u16)>,
        |random| random.bool().then(|| (text(random).into_bytes(), random.u16(..))),
        |item| item.as_ref().map(|(bytes, number)| (&bytes[..], *number)),
        Ord::cmp
    );
    Ok(())
}

#[test]
fn the_stored_names_and_bytes_are_those_documented() {
    fn stored<T: Storable>(value: T::Input<'_>) -> String {
        format!("{} {:02x?}", T::type_name(), T::encode(value).as_ref())
    }
    assert_eq!(stored::<f32>(1.0), "f32 [bf, 80, 00, 00]");
    assert_eq!(stored::<f32>(-1.0), "f32 [40, 7f, ff, ff]");
    assert_eq!(
        stored::<(bool, char, ())>((true, 'é', ())),
        "(bool, char, ()) [01, 00, 00, 00, e9]"
    );
    assert_eq!(stored::<Option<u16>>(None), "Option<u16> [00, 00, 00]");
    assert_eq!(stored::<Option<String>>(Some("a")), "Option<str> [01, 61]");
    // The example of RFC 8949.
    assert_eq!(stored::<Serde<Vec<u32>>>(&vec![1, 2, 3]), "cbor [83, 01, 02, 03]");
    assert_eq!(bool::decode_copied(&[2]), None);
    assert_eq!(char::decode_copied(&[0, 0, 0xd8, 0]), None);
    assert_eq!(Option::<u8>::decode_copied(&[0, 1]), None);
}

#[test]
fn a_serde_value_of_another_type_is_undecodable() -> Result<()> {
    type Tags = BTreeMap<String, Option<BTreeSet<i64>>>;
    let folder = tempfile::tempdir().unwrap();
    let txn = Database::create(folder.path().join("db"))?.begin_write()?;
    let tags = Tags::from([("a".into(), Some([-1, 5].into())), ("b".into(), None)]);
    let table = MapDef::<u8, Serde<Tags>>::new("t");
    txn.open_map(table)?.insert(1, &tags)?;
    assert_eq!(txn.open_map(table)?.get(1)?, Some(tags));
    let error = txn.open_map(MapDef::<u8, Serde<String>>::new("t"))?.get(1).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Undecodable { .. }));
    Ok(())
}
