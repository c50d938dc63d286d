//! A table that holds a set of values for each key.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::{
    Combination, Groups, Handle, Keys, MultimapDef, Pairs, Sorted, SortedGroups, Types, Values,
};
use crate::combine::Operation;
use crate::error::Result;
use crate::multimap::{Layout, TableKind};
use crate::source::{Lends, Source};
use crate::storable::Storable;
use crate::transaction::{ReadTransaction, Transaction, WriteTransaction};

/// A table that maps each key to a set of values. A key exists while it has any. Keys and values
/// have no order, unless its [`Layout`] says so.
///
/// *Constant time* below means in the worst case, whatever the size of the key's set or of the
/// table, beside the time to hash and compare the arguments. Every call can fail as
/// [any read or write](crate#errors) can.
///
/// `T` is the kind of transaction, and `Source` a [hidden trait](Transaction#hidden-traits) of those.
///
#[doc = example!(txn)]
/// let mut tags = txn.open_multimap(MultimapDef::<&str, u64>::new("tags"))?;
/// tags.add("cat", 1)?;
/// tags.add("cat", 2)?;
/// tags.remove("cat", 1)?;
/// assert_eq!(tags.get_all("cat")?.collect::<Result<Vec<_>>>()?, [2]);
#[doc = example!(end)]
pub struct Multimap<'t, K, V, T: Source = ReadTransaction> {
    pub(super) open: Handle<'t, T>,
    pub(super) types: Types<(K, V)>,
}

/// A [`Multimap`] in a write transaction.
pub type MultimapMut<'t, K, V> = Multimap<'t, K, V, WriteTransaction>;

impl<'t, K: Storable, V: Storable, T: Source> Multimap<'t, K, V, T> {
    /// The key's values; none if it is not there. Takes constant time, and reading them is one scan
    /// of contiguous bytes. Sorted values come in order.
    ///
    /// The result borrows from the transaction. In a write transaction it also keeps this table
    /// from being changed. The [hidden trait](Transaction#hidden-traits) `Lends` says no more than that.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.get_all("cat")?.sum::<Result<u64>>()?, 3);
    /// assert!(tags.get_all("owl")?.is_empty());
    #[doc = example!(end)]
    #[inline]
    pub fn get_all<'table, 'iter>(&'table self, key: K::Input<'_>) -> Result<Values<'iter, V, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
    {
        Ok(Values::new(self.open.txn, self.open.scan::<K>(key)?, self.open.chunk_width()))
    }

    /// The key's values within `bounds`, in order; `..` gives all. Takes constant time, and then time
    /// proportional to those that are read.
    ///
    /// It borrows as the [hidden trait](Transaction#hidden-traits) `Lends` says.
    ///
    #[doc = example!(days)]
    /// assert_eq!(days.range("rain", 10..)?.collect::<Result<Vec<_>>>()?, [17, 30]);
    #[doc = example!(end)]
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

    /// The keys within `bounds`, in order. Takes constant time, and then time proportional to those
    /// that are read. [`Sorted::with_prefix`] narrows them further.
    ///
    /// It borrows as the [hidden trait](Transaction#hidden-traits) `Lends` says.
    ///
    #[doc = example!(days)]
    /// assert_eq!(days.key_range("s"..)?.collect::<Result<Vec<_>>>()?, ["wind"]);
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

    /// As [`key_range`](Self::key_range), each key with its values.
    ///
    /// It borrows as the [hidden trait](Transaction#hidden-traits) `Lends` says.
    ///
    #[doc = example!(days)]
    /// let (weather, on) = days.group_range(..)?.next().unwrap()?;
    /// assert_eq!((&*weather, on.len()), ("rain", 3));
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// As for [`key_range`](Self::key_range).
    pub fn group_range<'table, 'iter, 'b>(
        &'table self,
        bounds: impl RangeBounds<K::Input<'b>>,
    ) -> Result<SortedGroups<'iter, K, V, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
        K::Input<'b>: Clone,
    {
        Ok(SortedGroups::new(self.open.sorted_keys()?.within(bounds)?, self.open.clone()))
    }

    /// The values that all of the keys have; none if there is no key. Takes time proportional to the
    /// smallest key's values, for each of the others. Sorted values make it many times quicker.
    ///
    /// It borrows as the [hidden trait](Transaction#hidden-traits) `Lends` says.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.intersection(["cat", "dog"])?.collect::<Result<Vec<_>>>()?, [2]);
    #[doc = example!(end)]
    pub fn intersection<'table, 'iter, 'k>(
        &'table self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> Result<Combination<'iter, V, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
    {
        Combination::new::<K>(&self.open, Operation::Intersection, keys)
    }

    /// The values that any of the keys has. Without sorted values, each is looked up under every
    /// larger key that has many, and up to 16 MiB of the others' values are kept in memory.
    ///
    /// It borrows as the [hidden trait](Transaction#hidden-traits) `Lends` says.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.union(["cat", "dog"])?.count_values()?, 2);
    #[doc = example!(end)]
    pub fn union<'table, 'iter, 'k>(
        &'table self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> Result<Combination<'iter, V, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
    {
        Combination::new::<K>(&self.open, Operation::Union, keys)
    }

    /// The values of `key` that none of the `others` has. Takes time proportional to the first key's
    /// values, for each of the others.
    ///
    /// It borrows as the [hidden trait](Transaction#hidden-traits) `Lends` says.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.difference("cat", ["dog"])?.collect::<Result<Vec<_>>>()?, [1]);
    #[doc = example!(end)]
    pub fn difference<'table, 'iter, 'k>(
        &'table self,
        key: K::Input<'k>,
        others: impl IntoIterator<Item = K::Input<'k>>,
    ) -> Result<Combination<'iter, V, T>>
    where
        't: 'iter,
        T: Lends<'table, 'iter>,
    {
        Combination::new::<K>(&self.open, Operation::Difference, std::iter::once(key).chain(others))
    }
}

impl<'t, K: Storable, V: Storable, T: Transaction> Multimap<'t, K, V, T> {
    #[inline]
    pub(crate) fn open(txn: &'t T, table: MultimapDef<'_, K, V>) -> Result<Self> {
        Ok(Self {
            open: Handle::typed::<K, V>(txn, table.name, TableKind::Multimap, table.layout)?,
            types: PhantomData,
        })
    }

    pub(crate) fn open_raw(txn: &'t T, name: &str) -> Result<Self> {
        Ok(Self {
            open: Handle::new(txn, name, Some(TableKind::Multimap), None)?,
            types: PhantomData,
        })
    }

    /// Whether the key has this value. Takes constant time; in a frozen file, time logarithmic in
    /// the number of the key's values.
    ///
    #[doc = example!(tags)]
    /// assert!(tags.contains("cat", 1)? && !tags.contains("dog", 1)?);
    #[doc = example!(end)]
    #[inline]
    pub fn contains(&self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let key = K::encode(key);
        let value = V::encode(value);
        let key = key.as_ref();
        let value = value.as_ref();
        // A raw table reads a map through this type.
        if self.open.sizes.kind == TableKind::Map {
            return self.open.txn.map_has(&self.open.table, key, value);
        }
        Ok(self.could_hold(value) && self.open.txn.contains_pair(&self.open.table, key, value)?)
    }

    #[inline(always)]
    pub(super) fn could_hold(&self, value: &[u8]) -> bool {
        self.open.sizes.value_width.is_none_or(|width| width == value.len())
    }

    /// Whether the key has any value. Takes constant time.
    ///
    #[doc = example!(tags)]
    /// assert!(tags.contains_key("cat")? && !tags.contains_key("owl")?);
    #[doc = example!(end)]
    pub fn contains_key(&self, key: K::Input<'_>) -> Result<bool> {
        Ok(self.count(key)? > 0)
    }

    /// How many values the key has. Takes constant time.
    ///
    #[doc = example!(tags)]
    /// assert_eq!((tags.count("cat")?, tags.count("owl")?), (2, 0));
    #[doc = example!(end)]
    pub fn count(&self, key: K::Input<'_>) -> Result<u64> {
        self.open.txn.count(&self.open.table, K::encode(key).as_ref())
    }

    /// As [`contains`](Self::contains) for each pair. The lookups overlap their waits for the memory
    /// or the disk, which makes many of them several times quicker.
    ///
    /// ```
    /// # let db = sheafdb::Database::in_memory()?;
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
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.count_many(["cat", "owl"])?, [2, 0]);
    #[doc = example!(end)]
    pub fn count_many<'k>(&self, keys: impl IntoIterator<Item = K::Input<'k>>) -> Result<Vec<u64>> {
        self.open.scans::<K>(keys, false).map(|scan| Ok(T::scan_len(&scan?))).collect()
    }

    /// As [`get_all`](Self::get_all) for each key, in the way of [`contains_many`](Self::contains_many).
    /// It takes some dozens of keys ahead of what it has given, and ends after the first failure.
    ///
    #[doc = example!(tags)]
    /// for (photos, sum) in tags.get_all_many(["cat", "dog"]).zip([3, 2]) {
    ///     assert_eq!(photos?.sum::<Result<u64>>()?, sum);
    /// }
    #[doc = example!(end)]
    #[inline]
    pub fn get_all_many<'k>(
        &self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> impl Iterator<Item = Result<Values<'_, V, T>>> {
        let values = |scan| Values::new(self.open.txn, scan, self.open.chunk_width());
        self.open.scans::<K>(keys, true).map(move |scan| scan.map(values))
    }

    /// The number of pairs. Takes constant time.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.len(), 3);
    #[doc = example!(end)]
    pub fn len(&self) -> u64 {
        self.open.txn.counts(&self.open.table).0
    }

    /// Whether there are no pairs.
    ///
    #[doc = example!(tags)]
    /// assert!(!tags.is_empty());
    #[doc = example!(end)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of keys. Takes constant time.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.key_count(), 2);
    #[doc = example!(end)]
    pub fn key_count(&self) -> u64 {
        self.open.txn.counts(&self.open.table).1
    }

    /// Every key, in time proportional to their number.
    ///
    #[doc = example!(tags)]
    /// let mut keys = tags.keys().collect::<Result<Vec<_>>>()?;
    /// keys.sort();
    /// assert_eq!(keys, ["cat", "dog"]);
    #[doc = example!(end)]
    pub fn keys(&self) -> Keys<'_, K, T> {
        Keys::new(&self.open)
    }

    /// Every key with its values, in constant time for each key on average.
    ///
    #[doc = example!(tags)]
    /// for group in tags.groups() {
    ///     let (tag, photos) = group?;
    ///     assert_eq!(photos.len(), if tag == "cat" { 2 } else { 1 });
    /// }
    #[doc = example!(end)]
    pub fn groups(&self) -> Groups<'_, K, V, T> {
        Groups::new(&self.open)
    }

    /// Every pair, those of one key together, in time proportional to their number.
    ///
    #[doc = example!(tags)]
    /// let mut pairs = tags.iter().collect::<Result<Vec<_>>>()?;
    /// pairs.sort();
    /// assert_eq!(pairs, [("cat".into(), 1), ("cat".into(), 2), ("dog".into(), 2)]);
    #[doc = example!(end)]
    pub fn iter(&self) -> Pairs<'_, K, V, T> {
        Pairs::new(&self.open)
    }

    /// What the table keeps in order.
    ///
    #[doc = example!(days)]
    /// assert!(days.layout().sorted_values);
    #[doc = example!(end)]
    pub fn layout(&self) -> Layout {
        self.open.sizes.layout()
    }

    /// The key's least value. Takes constant time.
    ///
    #[doc = example!(days)]
    /// assert_eq!((days.first("rain")?, days.first("snow")?), (Some(4), None));
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// As for [`range`](Self::range).
    pub fn first(&self, key: K::Input<'_>) -> Result<Option<V::Output<'t>>> {
        self.nth(key, 0)
    }

    /// The key's greatest value. Takes constant time.
    ///
    #[doc = example!(days)]
    /// assert_eq!(days.last("rain")?, Some(30));
    #[doc = example!(end)]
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
    #[doc = example!(days)]
    /// assert_eq!((days.nth("rain", 1)?, days.nth("rain", 3)?), (Some(17), None));
    #[doc = example!(end)]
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
    #[doc = example!(days)]
    /// assert_eq!(days.rank("rain", 20)?, 2);
    #[doc = example!(end)]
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
    #[doc = example!(days)]
    /// assert_eq!(days.floors("rain", [3, 17, 29])?, [None, Some(17), Some(17)]);
    #[doc = example!(end)]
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
