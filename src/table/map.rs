//! A table that holds one value for each key.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::{Bulk, Handle, Keys, MapDef, MapValues, Pairs, Sorted, SortedPairs, Types};
use crate::error::Result;
use crate::multimap::{Layout, Table, TableKind};
use crate::source::{Lends, Source};
use crate::storable::{Storable, decoded};
use crate::transaction::{ReadTransaction, Transaction, WriteTransaction};

/// A table that maps each key to one value. Keys have no order, unless its [`Layout`] says so.
///
/// A call for one key takes constant time in the worst case, beside the time for the key's and the
/// value's own bytes. Every call can fail as [any read or write](crate#errors) can.
///
/// `T` is the kind of transaction, and `Source` a [hidden trait](Transaction#hidden-traits) of those.
///
#[doc = example!(txn)]
/// let mut ages = txn.open_map(MapDef::<&str, u8>::new("ages"))?;
/// ages.insert("ada", 35)?;
/// ages.insert("ada", 36)?;
/// assert_eq!((ages.get("ada")?, ages.len()), (Some(36), 1));
#[doc = example!(end)]
pub struct Map<'t, K, V, T: Source = ReadTransaction> {
    pub(super) open: Handle<'t, T>,
    pub(super) types: Types<(K, V)>,
}

/// A [`Map`] in a write transaction.
pub type MapMut<'t, K, V> = Map<'t, K, V, WriteTransaction>;

impl<'t, K: Storable, V: Storable, T: Transaction> Map<'t, K, V, T> {
    #[inline]
    pub(crate) fn open(txn: &'t T, table: MapDef<'_, K, V>) -> Result<Self> {
        Ok(Self {
            open: Handle::typed::<K, V>(txn, table.name, TableKind::Map, table.layout)?,
            types: PhantomData,
        })
    }

    pub(crate) fn open_raw(txn: &'t T, name: &str) -> Result<Self> {
        Ok(Self { open: Handle::new(txn, name, Some(TableKind::Map), None)?, types: PhantomData })
    }

    /// The key's value, if it has one.
    ///
    #[doc = example!(ages)]
    /// assert_eq!((ages.get("ada")?, ages.get("eve")?), (Some(36), None));
    #[doc = example!(end)]
    #[inline]
    pub fn get(&self, key: K::Input<'_>) -> Result<Option<V::Output<'t>>> {
        self.value_of(self.open.scan::<K>(key)?)
    }

    /// As [`get`](Self::get) for each key, in the way of
    /// [`Multimap::get_all_many`](crate::Multimap::get_all_many).
    ///
    #[doc = example!(ages)]
    /// assert_eq!(ages.get_many(["bob", "eve"]).collect::<Result<Vec<_>>>()?, [Some(20), None]);
    #[doc = example!(end)]
    pub fn get_many<'k>(
        &self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> impl Iterator<Item = Result<Option<V::Output<'t>>>> {
        self.open.scans::<K>(keys, true).map(|scan| self.value_of(scan?))
    }

    #[inline]
    fn value_of(&self, mut scan: T::Scan) -> Result<Option<V::Output<'t>>> {
        let bytes = self.open.txn.next_chunk(&mut scan)?;
        bytes.map(|bytes| decoded::<V, _>(V::decode(bytes))).transpose()
    }

    /// Whether the key has a value, without reading it.
    ///
    #[doc = example!(ages)]
    /// assert!(ages.contains_key("ada")? && !ages.contains_key("eve")?);
    #[doc = example!(end)]
    pub fn contains_key(&self, key: K::Input<'_>) -> Result<bool> {
        Ok(self.open.txn.count(&self.open.table, K::encode(key).as_ref())? > 0)
    }

    /// The number of keys. Takes constant time.
    ///
    #[doc = example!(ages)]
    /// assert_eq!(ages.len(), 2);
    #[doc = example!(end)]
    pub fn len(&self) -> u64 {
        self.open.txn.counts(&self.open.table).1
    }

    /// Whether there are no keys.
    ///
    #[doc = example!(ages)]
    /// assert!(!ages.is_empty());
    #[doc = example!(end)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every key, in time proportional to their number.
    ///
    #[doc = example!(ages)]
    /// let mut names = ages.keys().collect::<Result<Vec<_>>>()?;
    /// names.sort();
    /// assert_eq!(names, ["ada", "bob"]);
    #[doc = example!(end)]
    pub fn keys(&self) -> Keys<'_, K, T> {
        Keys::new(&self.open)
    }

    /// Every value, in time proportional to their size.
    ///
    #[doc = example!(ages)]
    /// assert_eq!(ages.values().sum::<Result<u8>>()?, 56);
    #[doc = example!(end)]
    pub fn values(&self) -> MapValues<'_, V, T> {
        MapValues::new(&self.open)
    }

    /// Every key with its value, in time proportional to their size.
    ///
    #[doc = example!(ages)]
    /// for pair in ages.iter() {
    ///     let (name, age) = pair?;
    ///     assert_eq!(age, if name == "ada" { 36 } else { 20 });
    /// }
    #[doc = example!(end)]
    pub fn iter(&self) -> Pairs<'_, K, V, T> {
        Pairs::new(&self.open)
    }

    /// What the table keeps in order.
    ///
    #[doc = example!(ages)]
    /// assert!(!ages.layout().sorted_values);
    #[doc = example!(end)]
    pub fn layout(&self) -> Layout {
        self.open.sizes.layout()
    }
}

impl<'t, K: Storable, V: Storable, T: Source> Map<'t, K, V, T> {
    /// The keys within `bounds`, in order. Takes constant time, and then time proportional to those
    /// that are read. [`Sorted::with_prefix`] narrows them further.
    ///
    /// It borrows as the [hidden trait](Transaction#hidden-traits) `Lends` says.
    ///
    #[doc = example!(ages)]
    /// // The map was defined with `sorted_keys()`.
    /// assert_eq!(ages.key_range(..)?.rev().collect::<Result<Vec<_>>>()?, ["bob", "ada"]);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `NotSorted` unless the table has sorted keys. `WrongWidth` or `Unsortable` if a raw bound is
    /// not of the table's type.
    pub fn key_range<'table, 'iter, 'b>(
        &'table self,
        bounds: impl RangeBounds<K::Input<'b>>,
    ) -> Result<Sorted<'iter, K, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
        K::Input<'b>: Clone,
    {
        self.open.sorted_keys()?.within(bounds)
    }

    /// As [`key_range`](Self::key_range), each key with its value.
    ///
    /// It borrows as the [hidden trait](Transaction#hidden-traits) `Lends` says.
    ///
    #[doc = example!(ages)]
    /// // The map was defined with `sorted_keys()`.
    /// assert_eq!(ages.range("b"..)?.collect::<Result<Vec<_>>>()?, [("bob".into(), 20)]);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// As for [`key_range`](Self::key_range).
    pub fn range<'table, 'iter, 'b>(
        &'table self,
        bounds: impl RangeBounds<K::Input<'b>>,
    ) -> Result<SortedPairs<'iter, K, V, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
        K::Input<'b>: Clone,
    {
        Ok(SortedPairs::new(self.open.sorted_keys()?.within(bounds)?, self.open.clone()))
    }
}

impl<K: Storable, V: Storable> MapMut<'_, K, V> {
    /// Sets the key's value, and says whether the key is new.
    ///
    #[doc = example!(ages)]
    /// assert!(ages.insert("eve", 9)? && !ages.insert("ada", 37)?);
    /// assert_eq!(ages.get("ada")?, Some(37));
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TooLarge` past a [limit](crate::limits). `WrongWidth` or `Unsortable` if raw bytes do not fit the table.
    pub fn insert(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let key = K::encode(key);
        let value = V::encode(value);
        let key = key.as_ref();
        let value = value.as_ref();
        self.open.sizes.check(key, value)?;
        self.open.txn.change(self.open.table, |table, draft| table.insert(draft, key, value))
    }

    /// Sets many keys' values, and says how many keys were new. A key keeps the last that it is given.
    /// It takes the bulk path, as [`Multimap::extend`](crate::Multimap::extend) does.
    ///
    /// ```
    /// # let db = sheafdb::Database::in_memory()?;
    /// # let txn = db.begin_write()?;
    /// let mut ages = txn.open_map(sheafdb::MapDef::<&str, u8>::new("ages"))?;
    /// assert_eq!(ages.extend([("ada", 35), ("bob", 20), ("ada", 36)])?, 2);
    /// assert_eq!(ages.remove_keys(["bob", "eve"])?, 1);
    /// assert_eq!(ages.get_many(["ada", "bob"]).collect::<Result<Vec<_>, _>>()?, [Some(36), None]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`insert`](Self::insert). The pairs before one that is refused have been set. If the
    /// iterator panics, the transaction can only be rolled back.
    pub fn extend<'k, 'v>(
        &mut self,
        pairs: impl IntoIterator<Item = (K::Input<'k>, V::Input<'v>)>,
    ) -> Result<u64> {
        self.open.extend::<K, V>(pairs)
    }

    /// An empty [`Bulk`], to collect pairs for [`extend_from`](Self::extend_from).
    ///
    #[doc = example!(ages)]
    /// let mut bulk = ages.bulk()?;
    /// bulk.push("eve", 9)?;
    /// assert_eq!((bulk.len(), ages.get("eve")?), (1, None));
    #[doc = example!(end)]
    pub fn bulk(&self) -> Result<Bulk<K, V>> {
        self.open.bulk()
    }

    /// As [`extend`](Self::extend), for the pairs of a [`Bulk`].
    ///
    #[doc = example!(ages)]
    /// let mut bulk = ages.bulk()?;
    /// bulk.push("eve", 9)?;
    /// assert_eq!(ages.extend_from(bulk)?, 1);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TypeMismatch` if it was made for a table of other widths or another layout.
    pub fn extend_from(&mut self, bulk: Bulk<K, V>) -> Result<u64> {
        self.open.extend_from(bulk)
    }

    /// Makes room for this many more keys, in time proportional to them. It is never needed.
    ///
    #[doc = example!(ages)]
    /// ages.reserve(1000)?;
    /// assert_eq!(ages.len(), 2);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TooLarge` if no database could hold that many.
    pub fn reserve(&mut self, keys: u64) -> Result<()> {
        Table::check_reservation(keys, 0)?;
        self.open.txn.change(self.open.table, |table, draft| table.reserve(draft, keys, 0))
    }

    /// Removes many keys, and says how many were there. If the iterator panics, the transaction can
    /// only be rolled back.
    ///
    #[doc = example!(ages)]
    /// assert_eq!(ages.remove_keys(["bob", "eve"])?, 1);
    #[doc = example!(end)]
    pub fn remove_keys<'k>(&mut self, keys: impl IntoIterator<Item = K::Input<'k>>) -> Result<u64> {
        self.open.remove_keys::<K>(keys)
    }

    /// Removes the keys for which `keep` returns false, as [`Multimap::retain`](crate::Multimap::retain)
    /// does, and says how many those were.
    ///
    #[doc = example!(ages)]
    /// assert_eq!(ages.retain(|_, age| age > 30)?, 1);
    /// assert_eq!(ages.get("bob")?, None);
    #[doc = example!(end)]
    pub fn retain(
        &mut self,
        keep: impl FnMut(K::Output<'_>, V::Output<'_>) -> bool,
    ) -> Result<u64> {
        self.open.retain_decoded::<K, V>(keep)
    }

    /// Removes all keys, and says how many there were. Takes time proportional to their number.
    ///
    #[doc = example!(ages)]
    /// assert_eq!(ages.clear()?, 2);
    #[doc = example!(end)]
    pub fn clear(&mut self) -> Result<u64> {
        self.open.txn.clear(self.open.table)
    }

    /// Removes the key, and says whether it was there.
    ///
    #[doc = example!(ages)]
    /// assert!(ages.remove("ada")? && !ages.remove("ada")?);
    #[doc = example!(end)]
    pub fn remove(&mut self, key: K::Input<'_>) -> Result<bool> {
        let key = K::encode(key);
        let key = key.as_ref();
        self.open.txn.change(self.open.table, |table, draft| Ok(table.remove_all(draft, key)? > 0))
    }
}

impl<'a, K: Storable, V: Storable, T: Transaction> IntoIterator for &'a Map<'_, K, V, T> {
    type Item = Result<(K::Output<'a>, V::Output<'a>)>;
    type IntoIter = Pairs<'a, K, V, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, V, T: Transaction> fmt::Debug for Map<'_, K, V, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.open.debug("Map", f)
    }
}
