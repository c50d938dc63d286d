//! A program's own code may panic, or contradict itself, in the middle of a call.

use std::borrow::Cow;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use sheafdb::{MapDef, MultimapDef, Storable};

use crate::assert_fails;
use crate::support::scratch;

#[test]
fn a_panic_in_the_pairs_of_extend_fails_the_transaction() {
    const PLAIN: MultimapDef<u64, u64> = MultimapDef::new("pairs");
    for table in [PLAIN, PLAIN.sorted_values()] {
        let (_folder, db) = scratch();
        let txn = db.begin_write().unwrap();
        let pairs = (0..).map(|value| (1, value)).inspect(|pair| assert!(pair.1 < 70));
        let extend = AssertUnwindSafe(|| txn.open_multimap(table).unwrap().extend(pairs));
        assert!(catch_unwind(extend).is_err());
        assert_fails!(txn.commit(), TransactionFailed { .. });
        assert!(db.begin_read().unwrap().tables().unwrap().is_empty());
    }
}

/// Has four bytes at the first look, and three ever after.
struct Fickle(Cell<bool>, [u8; 4]);

impl AsRef<[u8]> for Fickle {
    fn as_ref(&self) -> &[u8] {
        &self.1[usize::from(self.0.replace(true))..]
    }
}

impl Storable for Fickle {
    type Input<'a> = u32;
    type Output<'a> = u32;
    const WIDTH: Option<usize> = Some(4);

    fn type_name() -> Cow<'static, str> {
        "test::Fickle".into()
    }

    fn encode(number: Self::Input<'_>) -> impl AsRef<[u8]> {
        Self(Cell::new(false), number.to_le_bytes())
    }

    fn decode(bytes: Cow<'_, [u8]>) -> Option<u32> {
        u32::decode(bytes)
    }
}

#[test]
fn a_value_is_asked_for_its_bytes_once() {
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    let mut pairs = txn.open_multimap(MultimapDef::<Fickle, Fickle>::new("pairs")).unwrap();
    assert_eq!(pairs.extend((0..100).map(|value| (value % 2, value))).unwrap(), 100);
    assert!(
        pairs.add(2, 7).unwrap() && pairs.contains(0, 98).unwrap() && pairs.remove(1, 99).unwrap()
    );
    assert_eq!((pairs.remove_all(2).unwrap(), pairs.len()), (1, 99));
    let mut map = txn.open_map(MapDef::<Fickle, (Fickle, Fickle)>::new("map")).unwrap();
    assert!(
        map.insert(1, (2, 3)).unwrap() && map.insert(4, (5, 6)).unwrap() && map.remove(4).unwrap()
    );
    assert_eq!(map.get(1).unwrap(), Some((2, 3)));
    drop((pairs, map));
    txn.commit().unwrap();
    db.verify().unwrap();
}
