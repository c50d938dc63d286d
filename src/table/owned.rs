//! Tables that own their snapshot, and the iterators that they turn into.

use std::marker::PhantomData;

use super::{Groups, Handle, Keys, Map, MapValues, Multimap, Open, Pairs, RawTable};
use crate::error::Result;
use crate::storable::Storable;
use crate::transaction::{Kept, Owned, ReadTransaction};

type Bytes = &'static [u8];

/// A [`Multimap`] that [owns its snapshot](Multimap::into_owned).
pub type OwnedMultimap<K, V> = Multimap<'static, K, V, Owned>;

/// A [`Map`] that [owns its snapshot](Map::into_owned).
pub type OwnedMap<K, V> = Map<'static, K, V, Owned>;

impl Open<'_, ReadTransaction> {
    fn to_owned_handle(&self) -> Handle<'static, Owned> {
        let Self { txn, table, sizes, name } = self.clone();
        let table = Kept { txn: txn.share(), inner: table };
        Handle(Open { txn: Owned::ANY, table, sizes, name })
    }
}

impl Open<'_, Owned> {
    #[inline]
    fn to_borrowed_handle(&self) -> Handle<'_, ReadTransaction> {
        Handle(Open {
            txn: &self.table.txn,
            table: self.table.inner.clone(),
            sizes: self.sizes.clone(),
            name: self.name.clone(),
        })
    }
}

impl<K: Storable, V: Storable> Multimap<'_, K, V> {
    /// The same table with a share of the snapshot, so that it no longer borrows the transaction. A
    /// function can return it, and a server can keep it or clone it for its threads.
    ///
    /// What its `get_all`, `range`, `key_range`, `group_range` and set operations return owns the
    /// snapshot too, as do `into_iter`, `into_keys` and `into_groups`. The snapshot ends with the last
    /// of them. Keys and values come as copies, which [`as_borrowed`](OwnedMultimap::as_borrowed) spares.
    ///
    #[doc = example!(snapshot)]
    /// fn photos(db: &Database, tag: &str) -> Result<impl Iterator<Item = Result<u64>> + use<>> {
    ///     db.begin_read()?.open_multimap(TAGS)?.into_owned().get_all(tag)
    /// }
    /// assert_eq!(photos(&db, "cat")?.sum::<Result<u64>>()?, 3);
    #[doc = example!(end)]
    pub fn into_owned(self) -> OwnedMultimap<K, V> {
        Multimap { open: self.open.to_owned_handle(), types: PhantomData }
    }
}

impl<K: Storable, V: Storable> Map<'_, K, V> {
    /// As [`Multimap::into_owned`].
    ///
    #[doc = example!(snapshot)]
    /// let ages: sheafdb::OwnedMap<&str, u8> = txn.open_map(AGES)?.into_owned();
    /// drop(txn);
    /// assert_eq!(std::thread::spawn(move || ages.get("ada")).join().unwrap()?, Some(36));
    #[doc = example!(end)]
    pub fn into_owned(self) -> OwnedMap<K, V> {
        Map { open: self.open.to_owned_handle(), types: PhantomData }
    }
}

impl RawTable<'_> {
    /// As [`Multimap::into_owned`].
    ///
    #[doc = example!(snapshot)]
    /// let table = txn.open_raw_table("tags")?.into_owned();
    /// drop(txn);
    /// assert_eq!(table.count(b"cat")?, 2);
    #[doc = example!(end)]
    pub fn into_owned(self) -> RawTable<'static, Owned> {
        RawTable(self.0.into_owned())
    }
}

impl<K: Storable, V: Storable> OwnedMultimap<K, V> {
    /// The table as its transaction opened it, whose results borrow from the snapshot in place of being
    /// copied. Takes constant time.
    ///
    #[doc = example!(snapshot)]
    /// let tags = txn.open_multimap(TAGS)?.into_owned();
    /// assert_eq!(tags.as_borrowed().iter().count(), 3);
    #[doc = example!(end)]
    #[inline]
    pub fn as_borrowed(&self) -> Multimap<'_, K, V> {
        Multimap { open: self.open.to_borrowed_handle(), types: PhantomData }
    }

    /// As [`keys`](Multimap::keys), for an iterator that owns the snapshot.
    ///
    #[doc = example!(snapshot)]
    /// let keys = txn.open_multimap(TAGS)?.into_owned().into_keys();
    /// drop(txn);
    /// assert_eq!(keys.count(), 2);
    #[doc = example!(end)]
    pub fn into_keys(self) -> Keys<'static, K, Owned> {
        Keys::new(&self.open)
    }

    /// As [`groups`](Multimap::groups), for an iterator that owns the snapshot.
    ///
    #[doc = example!(snapshot)]
    /// for group in txn.open_multimap(TAGS)?.into_owned().into_groups() {
    ///     let (tag, photos) = group?;
    ///     assert_eq!(photos.len(), if tag == "cat" { 2 } else { 1 });
    /// }
    #[doc = example!(end)]
    pub fn into_groups(self) -> Groups<'static, K, V, Owned> {
        Groups::new(&self.open)
    }
}

impl<K: Storable, V: Storable> OwnedMap<K, V> {
    /// As [`OwnedMultimap::as_borrowed`].
    ///
    #[doc = example!(snapshot)]
    /// let ages = txn.open_map(AGES)?.into_owned();
    /// assert_eq!(ages.as_borrowed().get("ada")?, Some(36));
    #[doc = example!(end)]
    #[inline]
    pub fn as_borrowed(&self) -> Map<'_, K, V> {
        Map { open: self.open.to_borrowed_handle(), types: PhantomData }
    }

    /// As [`keys`](Map::keys), for an iterator that owns the snapshot.
    ///
    #[doc = example!(snapshot)]
    /// let names = txn.open_map(AGES)?.into_owned().into_keys();
    /// assert_eq!(names.collect::<Result<Vec<_>>>()?, ["ada"]);
    #[doc = example!(end)]
    pub fn into_keys(self) -> Keys<'static, K, Owned> {
        Keys::new(&self.open)
    }

    /// As [`values`](Map::values), for an iterator that owns the snapshot.
    ///
    #[doc = example!(snapshot)]
    /// let ages = txn.open_map(AGES)?.into_owned().into_values();
    /// assert_eq!(ages.collect::<Result<Vec<_>>>()?, [36]);
    #[doc = example!(end)]
    pub fn into_values(self) -> MapValues<'static, V, Owned> {
        MapValues::new(&self.open)
    }
}

impl RawTable<'static, Owned> {
    /// The table as a multimap, for its iterators that own the snapshot.
    ///
    #[doc = example!(snapshot)]
    /// let table = txn.open_raw_table("ages")?.into_owned();
    /// assert_eq!(table.into_multimap().into_keys().count(), 1);
    #[doc = example!(end)]
    pub fn into_multimap(self) -> OwnedMultimap<Bytes, Bytes> {
        self.0
    }
}

impl Clone for RawTable<'static, Owned> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

macro_rules! owned_table {
    ($Table:ident) => {
        /// A clone shares the snapshot, and takes constant time.
        impl<K, V> Clone for $Table<'static, K, V, Owned> {
            fn clone(&self) -> Self {
                Self { open: Handle(self.open.0.clone()), types: PhantomData }
            }
        }

        impl<K: Storable, V: Storable> IntoIterator for $Table<'static, K, V, Owned> {
            type Item = Result<(K::Output<'static>, V::Output<'static>)>;
            type IntoIter = Pairs<'static, K, V, Owned>;

            fn into_iter(self) -> Self::IntoIter {
                Pairs::new(&self.open)
            }
        }
    };
}

owned_table!(Multimap);
owned_table!(Map);
