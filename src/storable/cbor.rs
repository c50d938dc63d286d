//! Storing any serde type.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Storable;

/// Stands for `T` in a table's definition, and stores it as CBOR. It needs the feature `serde`.
///
/// ```
/// use std::collections::BTreeMap;
/// use sheafdb::{Database, MapDef, Serde};
///
/// const SCORES: MapDef<&str, Serde<BTreeMap<String, Vec<f64>>>> = MapDef::new("scores");
/// # let folder = tempfile::tempdir()?;
/// # let db = Database::create(folder.path().join("db"))?;
/// let scores = BTreeMap::from([("maths".to_owned(), vec![1.5, 2.0])]);
/// let txn = db.begin_write()?;
/// txn.open_map(SCORES)?.insert("ann", &scores)?;
/// txn.commit()?;
/// assert_eq!(db.begin_read()?.open_map(SCORES)?.get("ann")?, Some(scores));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// It suits a map's values. As a key, or as a multimap's value, two are the same only if their bytes
/// are, whatever `Eq` says. Equal `HashMap`s and `HashSet`s give different bytes, and so does a value
/// after its struct has gained or reordered a field. The order of a sorted table is that of the bytes.
///
/// The table does not record `T`, so a struct can gain fields that have defaults. Reading what is no
/// `T`, or nests deeper than 256 levels, fails with `Undecodable`.
///
/// # Panics
///
/// A call that is passed a value panics if its `Serialize` reports an error, as that of a path which
/// is not UTF-8 does.
pub struct Serde<T>(PhantomData<fn() -> T>);

impl<T> fmt::Debug for Serde<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Serde")
    }
}

impl<T: Serialize + DeserializeOwned + 'static> Storable for Serde<T> {
    type Input<'a> = &'a T;
    type Output<'a> = T;
    const WIDTH: Option<usize> = None;

    fn type_name() -> Cow<'static, str> {
        "cbor".into()
    }

    fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]> {
        let mut bytes = Vec::new();
        if let Err(cause) = ciborium::into_writer(value, &mut bytes) {
            panic!("cannot serialize a {}: {cause}", std::any::type_name::<T>());
        }
        bytes
    }

    fn decode(bytes: Cow<'_, [u8]>) -> Option<T> {
        Self::decode_copied(&bytes)
    }

    fn decode_copied<'a>(mut bytes: &[u8]) -> Option<Self::Output<'a>> {
        ciborium::from_reader(&mut bytes).ok().filter(|_| bytes.is_empty())
    }
}
