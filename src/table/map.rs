//! A table that holds one value for each key.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::{Bulk, Keys, MapDef, Open, Pairs, Sorted, SortedPairs, Types};
use crate::error::Result;
use crate::multimap::{Layout, Table, TableKind};
use crate::storable::{Storable, decoded};
use crate::transaction::{ReadTransaction, Transaction, WriteTransaction};

/// A table that maps each key to one value. Keys have no order, unless its [`Layout`] says so.
///
/// A call for one key takes constant time in the worst case, beside the time for the key's and the
/// value's own bytes. Every call can fail as [any read or write](crate#errors) can.
pub struct Map<'t, K, V, T: Transaction = ReadTransaction> {
    open: Open<'t, T>,
    types: Types<(K, V)>,
}

/// A [`Map`] in a write transaction.
pub type MapMut<'t, K, V> = Map<'t, K, V, WriteTransaction>;

impl<'t, K: Storable, V: Storable, T: Transaction> Map<'t, K, V, T> {
    #[inline]
    pub(crate) fn open(txn: &'t T, table: MapDef<'_, K, V>) -> Result<Self> {
        Ok(Self {
            open: Open::typed::<K, V>(txn, table.name, TableKind::Map, table.layout)?,
            types: PhantomData,
        })
    }

    pub(crate) fn open_raw(txn: &'t T, name: &str) -> Result<Self> {
        Ok(Self { open: Open::new(txn, name, TableKind::Map, None)?, types: PhantomData })
    }

    /// The key's value, if it has one.
    #[inline]
    pub fn get(&self, key: K::Input<'_>) -> Result<Option<V::Output<'t>>> {
        self.value_of(self.open.scan::<K>(key)?)
    }

    /// As [`get`](Self::get) for each key, in the way of
    /// [`Multimap::get_all_many`](crate::Multimap::get_all_many).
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
    pub fn contains_key(&self, key: K::Input<'_>) -> Result<bool> {
        Ok(T::scan_len(&self.open.scan::<K>(key)?) > 0)
    }

    /// The number of keys. Takes constant time.
    pub fn len(&self) -> u64 {
        self.open.txn.counts(&self.open.table).1
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every key, in time proportional to their number.
    pub fn keys(&self) -> Keys<'_, K, T> {
        Keys::new(&self.open)
    }

    /// Every key with its value, in time proportional to their size.
    pub fn iter(&self) -> Pairs<'_, K, V, T> {
        Pairs::new(&self.open)
    }

    /// What the table keeps in order.
    pub fn layout(&self) -> Layout {
        self.open.sizes.layout()
    }

    /// The keys within `bounds`, in order. Takes constant time, and then time proportional to those
    /// that are read. [`Sorted::with_prefix`] narrows them further.
    ///
    /// # Errors
    ///
    /// `NotSorted` unless the table has sorted keys. `WrongWidth` or `Unsortable` if a raw bound is
    /// not of the table's type.
    pub fn key_range<'b>(&self, bounds: impl RangeBounds<K::Input<'b>>) -> Result<Sorted<'_, K, T>>
    where
        K::Input<'b>: Clone,
    {
        self.open.sorted_keys()?.within(bounds)
    }

    /// As [`key_range`](Self::key_range), each key with its value.
    ///
    /// # Errors
    ///
    /// As for [`key_range`](Self::key_range).
    pub fn range<'b>(
        &self,
        bounds: impl RangeBounds<K::Input<'b>>,
    ) -> Result<SortedPairs<'_, K, V, T>>
    where
        K::Input<'b>: Clone,
    {
        Ok(SortedPairs::new(self.key_range(bounds)?, &self.open))
    }
}

impl<K: Storable, V: Storable> MapMut<'_, K, V> {
    /// Sets the key's value, and says whether the key is new.
    ///
    /// # Errors
    ///
    /// `TooLarge` past a [limit](crate::limits). `WrongWidth` or `Unsortable` if raw bytes do not fit the table.
    pub fn insert(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let (key, value) = (K::encode(key), V::encode(value));
        let (key, value) = (key.as_ref(), value.as_ref());
        self.open.sizes.check(key, value)?;
        self.open.txn.change(self.open.table, |table, draft| table.insert(draft, key, value))
    }

    /// Sets many keys' values, and says how many keys were new. A key keeps the last that it is given.
    /// It takes the bulk path, as [`Multimap::extend`](crate::Multimap::extend) does.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = sheafdb::Database::create(folder.path().join("db"))?;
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
    pub fn bulk(&self) -> Result<Bulk<K, V>> {
        self.open.bulk()
    }

    /// As [`extend`](Self::extend), for the pairs of a [`Bulk`].
    ///
    /// # Errors
    ///
    /// `TypeMismatch` if it was made for a table of other widths or another layout.
    pub fn extend_from(&mut self, bulk: Bulk<K, V>) -> Result<u64> {
        self.open.extend_from(bulk)
    }

    /// Makes room for this many more keys, in time proportional to them. It is never needed.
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
    pub fn remove_keys<'k>(&mut self, keys: impl IntoIterator<Item = K::Input<'k>>) -> Result<u64> {
        self.open.remove_keys::<K>(keys)
    }

    /// Removes the key, and says whether it was there.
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
