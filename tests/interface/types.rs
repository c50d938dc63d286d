//! Every storable type, with its stored name and bytes, which are part of the format.

use std::borrow::Cow;

use sheafdb::{MapDef, MultimapDef, Storable, StoredType};

use crate::assert_fails;
use crate::support::scratch;

/// Stores a value as the key and the value of both kinds of table, and reads it back in each way.
macro_rules! check {
    ($db:ident, $Type:ty, $name:expr, $width:expr, $input:expr, $output:expr, $bytes:expr) => {{
        assert_eq!(StoredType::of::<$Type>(), StoredType::new($name, $width));
        assert_eq!(<$Type>::encode($input).as_ref(), $bytes);
        assert_eq!(<$Type>::decode(Cow::Owned($bytes.to_vec())), Some($output));
        let (set, map) = (
            MultimapDef::<$Type, $Type>::new($name),
            MapDef::<u8, $Type>::new(concat!("map of ", $name)),
        );
        let txn = $db.begin_write().unwrap();
        assert!(txn.open_multimap(set).unwrap().add($input, $input).unwrap());
        assert!(txn.open_map(map).unwrap().insert(0, $input).unwrap());
        assert_eq!(txn.open_map(map).unwrap().get(0).unwrap(), Some($output));
        txn.commit_relaxed().unwrap();
        let txn = $db.begin_read().unwrap();
        let table = txn.open_multimap(set).unwrap();
        assert_eq!(table.iter().map(Result::unwrap).collect::<Vec<_>>(), [($output, $output)]);
        assert!(txn.open_raw_multimap($name).unwrap().contains($bytes, $bytes).unwrap());
    }};
}

#[test]
fn integers_are_little_endian() {
    let (_folder, db) = scratch();
    macro_rules! integers {
        ($($Type:ident $name:literal $width:literal)*) => {$({
            let mut bytes = [0xff; $width];
            bytes[0] = 0xfd;
            check!(db, $Type, $name, Some($width), !2, !2, &bytes);
        })*};
    }
    integers!(u8 "u8" 1 u16 "u16" 2 u32 "u32" 4 u64 "u64" 8 u128 "u128" 16);
    integers!(i8 "i8" 1 i16 "i16" 2 i32 "i32" 4 i64 "i64" 8 i128 "i128" 16);
}

#[test]
fn text_bytes_and_arrays_are_themselves() {
    let (_folder, db) = scratch();
    check!(db, &str, "str", None, "é\0", Cow::from("é\0"), b"\xc3\xa9\0");
    check!(db, &[u8], "bytes", None, &[], Cow::from(&[][..]), b"");
    check!(db, [u8; 3], "[u8; 3]", Some(3), [1, 2, 3], [1, 2, 3], b"\x01\x02\x03");
    check!(db, [u8; 0], "[u8; 0]", None, [], [0u8; 0], b"");
}

#[test]
fn tuples_are_their_fields_in_order() {
    const LONG: &str = "thirty-three bytes of plain text.";
    let (_folder, db) = scratch();
    check!(db, (u8, i16), "(u8, i16)", Some(3), (1, -2), (1, -2), b"\x01\xfe\xff");
    check!(
        db,
        (&str, &str),
        "(str, str)",
        None,
        ("a", "bc"),
        ("a".into(), "bc".into()),
        b"\x01\0\0\0abc"
    );
    check!(
        db,
        (u8, &str, (u8, u8), u8),
        "(u8, str, (u8, u8), u8)",
        None,
        (1, LONG, (2, 3), 4),
        (1, LONG.into(), (2, 3), 4),
        b"\x01\x21\0\0\0thirty-three bytes of plain text.\x02\x03\x04"
    );
    check!(db, (u8, u8, &str), "(u8, u8, str)", None, (1, 2, ""), (1, 2, "".into()), b"\x01\x02");
}

#[test]
fn bytes_that_are_not_of_the_type_are_an_error() {
    const TABLE: MultimapDef<u8, (&str, u16)> = MultimapDef::new("table");
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    drop(txn.open_multimap(TABLE).unwrap());
    let malformed: [&[u8]; 4] =
        [b"\x01", b"\xff\xff\xff\xffab", b"\x01\0\0\0\xffab", b"\0\0\0\0abc"];
    for (key, bytes) in (0..).zip(malformed) {
        txn.open_raw_multimap("table").unwrap().add(&[key], bytes).unwrap();
        let table = txn.open_multimap(TABLE).unwrap();
        assert!(
            assert_fails!(table.get_all(key).unwrap().next().unwrap(), Undecodable { .. })
                .contains("(str, u16)")
        );
    }
    txn.commit().unwrap();
}

#[test]
fn chunks_hold_whole_values_though_pages_do_not() {
    const TABLE: MultimapDef<u8, (u32, [u8; 3])> = MultimapDef::new("table");
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(TABLE).unwrap().extend((0..5000).map(|value| (0, (value, [7; 3])))).unwrap();
    txn.commit().unwrap();
    let txn = db.begin_read().unwrap();
    let mut found = Vec::new();
    for chunk in txn.open_multimap(TABLE).unwrap().get_all(0).unwrap().chunks().map(Result::unwrap)
    {
        assert_eq!(chunk.as_bytes().len(), 7 * chunk.len());
        found.extend(chunk.iter().map(Result::unwrap));
    }
    found.sort_unstable();
    assert!(found.into_iter().eq((0..5000).map(|value| (value, [7; 3]))));
}
