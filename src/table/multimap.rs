//! A table that holds a set of values for each key.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::{
    Bulk, Combination, Groups, Keys, MultimapDef, Open, Pairs, Sorted, SortedGroups, Types, Values,
};
use crate::combine::Operation;
use crate::error::Result;
use crate::multimap::{Layout, Table, TableKind};
use crate::source::{Lends, Source};
use crate::storable::Storable;
use crate::transaction::{ReadTransaction, Transaction, WriteTransaction};

/// A table that maps each key to a set of values. A key exists while it has any. Keys and values
/// have no order, unless its [`Layout`] says so.
///
/// *Constant time* below means in the worst case, whatever the size of the key's set or of the
/// table, beside the time to hash and compare the arguments. Every call can fail as
/// [any read or write](crate#errors) can.
pub struct Multimap<'t, K, V, T: Source = ReadTransaction> {
    open: Open<'t, T>,
    types: Types<(K, V)>,
}

/// A [`Multimap`] in a write transaction.
pub type MultimapMut<'t, K, V> = Multimap<'t, K, V, WriteTransaction>;

impl<'t, K: Storable, V: Storable, T: Source> Multimap<'t, K, V, T> {
    /// The key's values; none if it is not there. Takes constant time, and reading them is one scan
    /// of contiguous bytes. Sorted values come in order.
    ///
    /// The result borrows from the transaction. In a write transaction it also keeps this table
    /// from being changed.
    #[inline]
    pub fn get_all<'table, 'iter>(&'table self, key: K::Input<'_>) -> Result<Values<'iter, V, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
    {
        Ok(Values::new(self.open.txn, self.open.scan::<K>(key)?, self.open.chunk_width()))
    }

    /// The key's values within `bounds`, in order; `..` gives all. Takes constant time, and then time
    /// proportional to those that are read. It borrows as [`get_all`](Self::get_all) does.
    ///
    /// # Errors
    ///
    /// `NotSorted` unless the table has sorted values. `WrongWidth` or `Unsortable` if a raw bound is
    /// not of the table's type.
    #[inline]
    pub fn range<'table, 'iter, 'b>(
        &'table self,
        key: K::Input<'_>,
        bounds: impl RangeBounds<V::Input<'b>>,
    ) -> Result<Sorted<'iter, V, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
        V::Input<'b>: Clone,
    {
        self.open.sorted_values::<K, V>(key)?.within(bounds)
    }
}

impl<'t, K: Storable, V: Storable, T: Transaction> Multimap<'t, K, V, T> {
    #[inline]
    pub(crate) fn open(txn: &'t T, table: MultimapDef<'_, K, V>) -> Result<Self> {
        Ok(Self {
            open: Open::typed::<K, V>(txn, table.name, TableKind::Multimap, table.layout)?,
            types: PhantomData,
        })
    }

    pub(crate) fn open_raw(txn: &'t T, name: &str) -> Result<Self> {
        Ok(Self { open: Open::new(txn, name, TableKind::Multimap, None)?, types: PhantomData })
    }

    /// Whether the key has this value. Takes constant time; in a frozen file, time logarithmic in
    /// the number of the key's values.
    #[inline]
    pub fn contains(&self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let (key, value) = (K::encode(key), V::encode(value));
        let (key, value) = (key.as_ref(), value.as_ref());
        Ok(self.could_hold(value) && self.open.txn.contains_pair(&self.open.table, key, value)?)
    }

    #[inline(always)]
    fn could_hold(&self, value: &[u8]) -> bool {
        self.open.sizes.value_width.is_none_or(|width| width == value.len())
    }

    /// Whether the key has any value. Takes constant time.
    pub fn contains_key(&self, key: K::Input<'_>) -> Result<bool> {
        Ok(self.count(key)? > 0)
    }

    /// How many values the key has. Takes constant time.
    pub fn count(&self, key: K::Input<'_>) -> Result<u64> {
        Ok(T::scan_len(&self.open.scan::<K>(key)?))
    }

    /// As [`contains`](Self::contains) for each pair. The lookups overlap their waits for the memory
    /// or the disk, which makes many of them several times quicker.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = sheafdb::Database::create(folder.path().join("db"))?;
    /// # let txn = db.begin_write()?;
    /// let mut edges = txn.open_multimap(sheafdb::MultimapDef::<u64, u64>::new("edges"))?;
    /// edges.extend([(1, 2), (1, 3), (2, 3)])?;
    /// assert_eq!(edges.contains_many([(1, 3), (3, 1)])?, [true, false]);
    /// assert_eq!(edges.count_many([1, 2, 3])?, [2, 1, 0]);
    /// let mut sums = Vec::new();
    /// for values in edges.get_all_many([1, 3]) {
    ///     sums.push(values?.sum::<sheafdb::Result<u64>>()?);
    /// }
    /// assert_eq!(sums, [5, 0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn contains_many<'k, 'v>(
        &self,
        pairs: impl IntoIterator<Item = (K::Input<'k>, V::Input<'v>)>,
    ) -> Result<Vec<bool>> {
        let mut answers = Vec::new();
        self.open.look_up_pairs::<K, V>(pairs, |_, _, marks| {
            answers.extend_from_slice(marks);
            Ok(())
        })?;
        Ok(answers)
    }

    /// As [`count`](Self::count) for each key, in the way of [`contains_many`](Self::contains_many).
    pub fn count_many<'k>(&self, keys: impl IntoIterator<Item = K::Input<'k>>) -> Result<Vec<u64>> {
        self.open.scans::<K>(keys, false).map(|scan| Ok(T::scan_len(&scan?))).collect()
    }

    /// As [`get_all`](Self::get_all) for each key, in the way of [`contains_many`](Self::contains_many).
    /// It takes some dozens of keys ahead of what it has given, and ends after the first failure.
    #[inline]
    pub fn get_all_many<'k>(
        &self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> impl Iterator<Item = Result<Values<'_, V, T>>> {
        let values = |scan| Values::new(self.open.txn, scan, self.open.chunk_width());
        self.open.scans::<K>(keys, true).map(move |scan| scan.map(values))
    }

    /// The number of pairs. Takes constant time.
    pub fn len(&self) -> u64 {
        self.open.txn.counts(&self.open.table).0
    }

    /// Whether there are no pairs.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of keys. Takes constant time.
    pub fn key_count(&self) -> u64 {
        self.open.txn.counts(&self.open.table).1
    }

    /// Every key, in time proportional to their number.
    pub fn keys(&self) -> Keys<'_, K, T> {
        Keys::new(&self.open)
    }

    /// Every key with its values, in constant time for each key on average.
    pub fn groups(&self) -> Groups<'_, K, V, T> {
        Groups::new(&self.open)
    }

    /// Every pair, those of one key together, in time proportional to their number.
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

    /// As [`key_range`](Self::key_range), each key with its values.
    ///
    /// # Errors
    ///
    /// As for [`key_range`](Self::key_range).
    pub fn group_range<'b>(
        &self,
        bounds: impl RangeBounds<K::Input<'b>>,
    ) -> Result<SortedGroups<'_, K, V, T>>
    where
        K::Input<'b>: Clone,
    {
        Ok(SortedGroups::new(self.key_range(bounds)?, &self.open))
    }

    /// The key's least value. Takes constant time.
    ///
    /// # Errors
    ///
    /// As for [`range`](Self::range).
    pub fn first(&self, key: K::Input<'_>) -> Result<Option<V::Output<'t>>> {
        self.nth(key, 0)
    }

    /// The key's greatest value. Takes constant time.
    ///
    /// # Errors
    ///
    /// As for [`range`](Self::range).
    pub fn last(&self, key: K::Input<'_>) -> Result<Option<V::Output<'t>>> {
        let values = self.open.sorted_values::<K, V>(key)?;
        let position = values.len().saturating_sub(1);
        values.only(position)
    }

    /// The value that has `position` smaller ones under the key. Takes constant time.
    ///
    /// # Errors
    ///
    /// As for [`range`](Self::range).
    pub fn nth(&self, key: K::Input<'_>, position: u64) -> Result<Option<V::Output<'t>>> {
        self.open.sorted_values::<K, V>(key)?.only(position)
    }

    /// How many of the key's values are less than `value`, whether or not it has that one. Takes
    /// constant time.
    ///
    /// # Errors
    ///
    /// As for [`range`](Self::range).
    pub fn rank(&self, key: K::Input<'_>, value: V::Input<'_>) -> Result<u64> {
        Ok(self.open.sorted_values::<K, V>(key)?.rank(value)?.position.into())
    }

    /// For each of `bounds`, the key's greatest value that is not above it. Each takes constant time,
    /// and many that ascend take far less than a [`range`](Self::range) for each.
    ///
    /// # Errors
    ///
    /// As for [`range`](Self::range).
    pub fn floors<'v>(
        &self,
        key: K::Input<'_>,
        bounds: impl IntoIterator<Item = V::Input<'v>>,
    ) -> Result<Vec<Option<V::Output<'t>>>> {
        self.open.sorted_values::<K, V>(key)?.floors(bounds.into_iter())
    }

    /// The values that all of the keys have; none if there is no key. Takes time proportional to the
    /// smallest key's values, for each of the others. Sorted values make it many times quicker.
    pub fn intersection<'k>(
        &self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> Result<Combination<'_, V, T>> {
        Combination::new::<K>(&self.open, Operation::Intersection, keys)
    }

    /// The values that any of the keys has. Without sorted values, each is looked up under every
    /// larger key that has many, and up to 16 MiB of the others' values are kept in memory.
    pub fn union<'k>(
        &self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> Result<Combination<'_, V, T>> {
        Combination::new::<K>(&self.open, Operation::Union, keys)
    }

    /// The values of `key` that none of the `others` has. Takes time proportional to the first key's
    /// values, for each of the others.
    pub fn difference<'k>(
        &self,
        key: K::Input<'k>,
        others: impl IntoIterator<Item = K::Input<'k>>,
    ) -> Result<Combination<'_, V, T>> {
        Combination::new::<K>(&self.open, Operation::Difference, std::iter::once(key).chain(others))
    }
}

impl<K: Storable, V: Storable> MultimapMut<'_, K, V> {
    /// Adds a pair, and says whether it is new. Takes constant time.
    ///
    /// # Errors
    ///
    /// `TooLarge` past a [limit](crate::limits). `WrongWidth` or `Unsortable` if raw bytes do not fit the table.
    #[inline]
    pub fn add(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let (key, value) = (K::encode(key), V::encode(value));
        let (key, value) = (key.as_ref(), value.as_ref());
        self.open.sizes.check(key, value)?;
        self.open.txn.change(self.open.table, |table, draft| table.add(draft, key, value))
    }

    /// Adds many pairs, and says how many were new. Takes constant time for each.
    ///
    /// This is the bulk path, and the more pairs it gets, the less each costs. They need no order: it
    /// groups them by key, within half of the memory budget and beyond that in a scratch file.
    ///
    /// # Errors
    ///
    /// As for [`add`](Self::add). The pairs before one that is refused have been added. If the
    /// iterator panics, the transaction can only be rolled back.
    #[inline]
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

    /// Removes many pairs, and says how many were there. Takes constant time for each, and less than
    /// [`remove`](Self::remove) does. If the iterator panics, the transaction can only be rolled back.
    pub fn remove_many<'k, 'v>(
        &mut self,
        pairs: impl IntoIterator<Item = (K::Input<'k>, V::Input<'v>)>,
    ) -> Result<u64> {
        self.open.remove_pairs::<K, V>(pairs)
    }

    /// As [`remove_all`](Self::remove_all) for each key, and says how many values they had together.
    /// If the iterator panics, the transaction can only be rolled back.
    pub fn remove_keys<'k>(&mut self, keys: impl IntoIterator<Item = K::Input<'k>>) -> Result<u64> {
        self.open.remove_keys::<K>(keys)
    }

    /// Removes a pair, and says whether it was there. Takes constant time.
    #[inline]
    pub fn remove(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let (key, value) = (K::encode(key), V::encode(value));
        let (key, value) = (key.as_ref(), value.as_ref());
        let remove = |table: &mut Table, draft: &mut _| table.remove(draft, key, value);
        Ok(self.could_hold(value) && self.open.txn.change(self.open.table, remove)?)
    }

    /// Removes a key with all its values, and says how many it had. Takes constant time, however
    /// many they are: their space is free at once, and later writes sweep their index entries.
    pub fn remove_all(&mut self, key: K::Input<'_>) -> Result<u64> {
        let key = K::encode(key);
        let key = key.as_ref();
        self.open.txn.change(self.open.table, |table, draft| table.remove_all(draft, key))
    }

    /// Makes room for this many more keys and pairs, in time proportional to them.
    ///
    /// It is never needed. It spares later adds the work of growing the table, and packs a table
    /// that is still empty tighter. A key's first 32 values or so need no room, so leave those out
    /// of `pairs` if most keys are small. Sorted values need none.
    ///
    /// # Errors
    ///
    /// `TooLarge` if no database could hold that many.
    pub fn reserve(&mut self, keys: u64, pairs: u64) -> Result<()> {
        Table::check_reservation(keys, pairs)?;
        self.open.txn.change(self.open.table, |table, draft| table.reserve(draft, keys, pairs))
    }
}

impl<'a, K: Storable, V: Storable, T: Transaction> IntoIterator for &'a Multimap<'_, K, V, T> {
    type Item = Result<(K::Output<'a>, V::Output<'a>)>;
    type IntoIter = Pairs<'a, K, V, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, V, T: Transaction> fmt::Debug for Multimap<'_, K, V, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.open.debug("Multimap", f)
    }
}
