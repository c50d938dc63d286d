//! A table that holds a set of values for each key.

use std::fmt;
use std::marker::PhantomData;

use super::{Groups, Keys, MultimapDef, Open, Pairs, Types, Values};
use crate::error::Result;
use crate::multimap::{Batch, Table, TableKind};
use crate::source::{Lends, Source};
use crate::storable::Storable;
use crate::transaction::{ReadTransaction, Transaction, WriteTransaction};

/// A table that maps each key to a set of values. A key exists while it has any. Keys and values
/// have no order.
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
    /// of contiguous bytes.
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
}

impl<'t, K: Storable, V: Storable, T: Transaction> Multimap<'t, K, V, T> {
    pub(crate) fn open(txn: &'t T, table: MultimapDef<'_, K, V>) -> Result<Self> {
        Ok(Self {
            open: Open::typed::<K, V>(txn, table.name, TableKind::Multimap)?,
            types: PhantomData,
        })
    }

    pub(crate) fn open_raw(txn: &'t T, name: &str) -> Result<Self> {
        Ok(Self { open: Open::raw(txn, name, TableKind::Multimap)?, types: PhantomData })
    }

    /// Whether the key has this value. Takes constant time; in a frozen file, time logarithmic in
    /// the number of the key's values.
    #[inline]
    pub fn contains(&self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let (key, value) = (K::encode(key), V::encode(value));
        Ok(self.could_hold(value.as_ref())
            && self.open.txn.contains_pair(&self.open.table, key.as_ref(), value.as_ref())?)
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
}

impl<K: Storable, V: Storable> MultimapMut<'_, K, V> {
    /// Adds a pair, and says whether it is new. Takes constant time.
    ///
    /// # Errors
    ///
    /// `TooLarge` past a [limit](crate::limits). `WrongWidth` if raw bytes do not fit the table.
    #[inline]
    pub fn add(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let (key, value) = (K::encode(key), V::encode(value));
        let (key, value) = (key.as_ref(), value.as_ref());
        self.open.sizes.check(key.len(), value.len())?;
        self.open.txn.change(self.open.table, |table, draft| table.add(draft, key, value))
    }

    /// Adds many pairs, and says how many were new. Takes constant time for each.
    ///
    /// This is the bulk path: it loads what later pairs need while it adds earlier ones. The pairs
    /// need no order, though adjacent ones with the same key are cheapest.
    ///
    /// # Errors
    ///
    /// As for [`add`](Self::add). The pairs before one that is refused have been added.
    pub fn extend<'k, 'v>(
        &mut self,
        pairs: impl IntoIterator<Item = (K::Input<'k>, V::Input<'v>)>,
    ) -> Result<u64> {
        let Open { txn, table: id, sizes } = self.open;
        let flush =
            |batch: &mut Batch| txn.change(id, |table, draft| table.add_batch(draft, batch));
        let (mut batch, mut added) = (Batch::default(), 0);
        for (key, value) in pairs {
            let (key, value) = (K::encode(key), V::encode(value));
            if let Err(refusal) = sizes.check(key.as_ref().len(), value.as_ref().len()) {
                return flush(&mut batch).and(Err(refusal));
            }
            batch.push(key.as_ref(), value.as_ref());
            if batch.is_full() {
                added += flush(&mut batch)?;
            }
        }
        Ok(added + flush(&mut batch)?)
    }

    /// Removes a pair, and says whether it was there. Takes constant time.
    #[inline]
    pub fn remove(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<bool> {
        let (key, value) = (K::encode(key), V::encode(value));
        let remove =
            |table: &mut Table, draft: &mut _| table.remove(draft, key.as_ref(), value.as_ref());
        Ok(self.could_hold(value.as_ref()) && self.open.txn.change(self.open.table, remove)?)
    }

    /// Removes a key with all its values, and says how many it had. Takes constant time, however
    /// many they are: their space is free at once, and later writes sweep their index entries.
    pub fn remove_all(&mut self, key: K::Input<'_>) -> Result<u64> {
        let key = K::encode(key);
        self.open.txn.change(self.open.table, |table, draft| table.remove_all(draft, key.as_ref()))
    }

    /// Makes room for this many more keys and pairs, in time proportional to them.
    ///
    /// It is never needed. It spares later adds the work of growing the table, and packs a table
    /// that is still empty tighter. A key's first 32 values or so need no room, so leave those out
    /// of `pairs` if most keys are small.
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
