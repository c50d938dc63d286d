//! Changing a multimap.

use super::{Bulk, MultimapMut};
use crate::error::Result;
use crate::multimap::Table;
use crate::storable::Storable;

impl<K: Storable, V: Storable> MultimapMut<'_, K, V> {
    /// Adds a pair, and says whether it is new. Takes constant time.
    ///
    #[doc = example!(tags)]
    /// assert!(tags.add("dog", 3)?);
    /// assert!(!tags.add("dog", 3)?);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TooLarge` past a [limit](crate::limits). `WrongWidth` or `Unsortable` if raw bytes do not fit the table.
    #[inline]
    pub fn add(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let key = K::encode(key);
        let value = V::encode(value);
        let key = key.as_ref();
        let value = value.as_ref();
        self.open.sizes.check(key, value)?;
        self.open.txn.change(self.open.table, |table, draft| table.add(draft, key, value))
    }

    /// Adds many pairs, and says how many were new. Takes constant time for each.
    ///
    /// This is the bulk path, and the more pairs it gets, the less each costs. They need no order: it
    /// groups them by key, within half of the memory budget and beyond that in a scratch file.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.extend((1..=100).map(|photo| ("dog", photo)))?, 99);
    #[doc = example!(end)]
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
    ///
    #[doc = example!(tags)]
    /// let mut bulk = tags.bulk()?;
    /// bulk.push("owl", 7)?;
    /// assert_eq!((bulk.len(), tags.count("owl")?), (1, 0));
    #[doc = example!(end)]
    pub fn bulk(&self) -> Result<Bulk<K, V>> {
        self.open.bulk()
    }

    /// As [`extend`](Self::extend), for the pairs of a [`Bulk`].
    ///
    #[doc = example!(tags)]
    /// let mut bulk = tags.bulk()?;
    /// bulk.push("owl", 7)?;
    /// assert_eq!(tags.extend_from(bulk)?, 1);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TypeMismatch` if it was made for a table of other widths or another layout.
    pub fn extend_from(&mut self, bulk: Bulk<K, V>) -> Result<u64> {
        self.open.extend_from(bulk)
    }

    /// Removes many pairs, and says how many were there. Takes constant time for each, and less than
    /// [`remove`](Self::remove) does. If the iterator panics, the transaction can only be rolled back.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.remove_many([("cat", 1), ("dog", 1)])?, 1);
    #[doc = example!(end)]
    pub fn remove_many<'k, 'v>(
        &mut self,
        pairs: impl IntoIterator<Item = (K::Input<'k>, V::Input<'v>)>,
    ) -> Result<u64> {
        self.open.remove_pairs::<K, V>(pairs)
    }

    /// As [`remove_all`](Self::remove_all) for each key, and says how many values they had together.
    /// If the iterator panics, the transaction can only be rolled back.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.remove_keys(["cat", "dog", "owl"])?, 3);
    #[doc = example!(end)]
    pub fn remove_keys<'k>(&mut self, keys: impl IntoIterator<Item = K::Input<'k>>) -> Result<u64> {
        self.open.remove_keys::<K>(keys)
    }

    /// Removes a pair, and says whether it was there. Takes constant time.
    ///
    #[doc = example!(tags)]
    /// assert!(tags.remove("dog", 2)?);
    /// assert!(!tags.contains_key("dog")?);
    #[doc = example!(end)]
    #[inline]
    pub fn remove(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let key = K::encode(key);
        let value = V::encode(value);
        let key = key.as_ref();
        let value = value.as_ref();
        let remove = |table: &mut Table, draft: &mut _| table.remove(draft, key, value);
        Ok(self.could_hold(value) && self.open.txn.change(self.open.table, remove)?)
    }

    /// Removes a key with all its values, and says how many it had. Takes constant time, however
    /// many they are: their space is free at once, and later writes sweep their index entries.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.remove_all("cat")?, 2);
    #[doc = example!(end)]
    pub fn remove_all(&mut self, key: K::Input<'_>) -> Result<u64> {
        let key = K::encode(key);
        let key = key.as_ref();
        self.open.txn.change(self.open.table, |table, draft| table.remove_all(draft, key))
    }

    /// Removes the pairs for which `keep` returns false, and says how many those were. Takes time
    /// proportional to the table's size.
    ///
    /// It sees every pair before it removes any, so nothing has changed if `keep` panics. The unwanted
    /// pairs wait as those of [`extend`](Self::extend) do.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.retain(|_, photo| photo != 2)?, 2);
    /// assert_eq!(tags.len(), 1);
    #[doc = example!(end)]
    pub fn retain(
        &mut self,
        keep: impl FnMut(K::Output<'_>, V::Output<'_>) -> bool,
    ) -> Result<u64> {
        self.open.retain_decoded::<K, V>(keep)
    }

    /// Removes all pairs, and says how many there were. Takes time proportional to the table's size,
    /// though it reads no values. The table stays, with its types and layout.
    ///
    #[doc = example!(tags)]
    /// assert_eq!(tags.clear()?, 3);
    /// assert!(tags.is_empty());
    #[doc = example!(end)]
    pub fn clear(&mut self) -> Result<u64> {
        self.open.txn.clear(self.open.table)
    }

    /// Makes room for this many more keys and pairs, in time proportional to them.
    ///
    /// It is never needed. It spares later adds the work of growing the table, and packs a table
    /// that is still empty tighter. A key's first 32 values or so need no room, so leave those out
    /// of `pairs` if most keys are small. Sorted values need none.
    ///
    #[doc = example!(tags)]
    /// tags.reserve(100, 10_000)?;
    /// assert_eq!(tags.len(), 3);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TooLarge` if no database could hold that many.
    pub fn reserve(&mut self, keys: u64, pairs: u64) -> Result<()> {
        Table::check_reservation(keys, pairs)?;
        self.open.txn.change(self.open.table, |table, draft| table.reserve(draft, keys, pairs))
    }
}
